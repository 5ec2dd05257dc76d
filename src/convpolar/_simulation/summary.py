"""From stored rows to results, with no frame counted twice."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from convpolar._base.storage import FilePath
from convpolar._formats.channel_spec import Spec, own_spec, parse_specs
from convpolar._formats.results_file import Parameter, Row, added, read_rows
from convpolar._formats.store import opened
from convpolar._simulation.result import Result, total


def disjoint(rows: Iterable[Row]) -> list[Row]:
    """The rows of one task that cover the most frames without overlapping, in order."""
    ordered = sorted(rows, key=lambda row: row.end)
    ends = [row.end for row in ordered]
    earlier = [bisect_right(ends, row.first_frame, hi=place) for place, row in enumerate(ordered)]
    covered = [0]
    for row, count in zip(ordered, earlier, strict=True):
        covered.append(max(covered[-1], covered[count] + row.frames))
    chosen, count = [], len(ordered)
    while count:
        if covered[count] == covered[count - 1]:
            count -= 1
        else:
            chosen.append(ordered[count - 1])
            count = earlier[count - 1]
    return chosen[::-1]


def spec_in(parameters: dict[str, Any]) -> Spec | None:
    """The channel of a result, unless it came from a file or from a user's class."""
    try:
        (spec,) = parse_specs(parameters["channel"] or "")
    except ValueError:
        return None
    return spec


def expanded(parameters: dict[str, Parameter]) -> dict[str, Any]:
    """`parameters` with those of the channel beside them."""
    spec = spec_in(parameters) or own_spec(str(parameters["channel"]))
    values = {"model": spec.name, **spec.values} if spec else {"model": parameters["channel"]}
    if values.get("p_bg") and isinstance(values["p_bg"], int | float):
        values["burst_length"] = 1 / values["p_bg"]
    return {**parameters, **values}


def read_results(*paths: FilePath) -> list[Result]:
    """Read results files.

    Frames that stand in several rows or files count once. Runs that differ only in their seed are
    added up, and the `seed` of their result is None. Replays are not, since they share their noise.

    Args:
        *paths: Files that `simulate`, `sweep` or their command wrote, in this or any earlier
            release.

    Returns:
        One result for each point in them.

    Examples:
        >>> _ = cp.sweep(channel="bsc:p=0", n=8, k=4, seed=[0, 1], max_frames=100, out="a.csv")
        >>> [result.frames for result in cp.read_results("a.csv")]
        [200]
    """
    setups: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    last_rows: dict[str, Row] = {}
    for path in paths:
        for row in read_rows(path).rows:
            setups[row.setup][row.task].append(row)
            last_rows[row.setup] = row
    results = []
    for setup, tasks in setups.items():
        latest = last_rows[setup].parameters
        parameters = expanded(latest if len(tasks) == 1 else {**latest, "seed": None})
        if counted := [row for rows in tasks.values() for row in disjoint(rows)]:
            results.append(total(added(counted), parameters))
    return results


def merge(paths: Iterable[FilePath], out: FilePath) -> int:
    """Append to `out` the rows of `paths` that it lacks, and return how many those were."""
    rows: dict[tuple[Any, ...], Row] = {}
    for row in (row for path in paths for row in read_rows(path).rows):
        if not row.frames:  # The last renaming must stay the last.
            rows.pop(_identity(row), None)
        rows[_identity(row)] = row
    with opened(out) as store:
        for task in {row.task for row in rows.values()}:
            for stored in store.rows(task):
                rows.pop(_identity(stored), None)
        store.append(list(rows.values()))
    return len(rows)


def _identity(row: Row) -> tuple[Any, ...]:
    return row.task, row.check, None if row.frames else row.parameters["label"]
