"""Many points in one run."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from operator import call
from threading import Event
from typing import Any, NamedTuple

from convpolar._alignment.capture import replayed_in
from convpolar._base.executors import Client, Executor, executor_for
from convpolar._base.progress import Bar, progress_bar
from convpolar._base.storage import FilePath
from convpolar._base.threads import ordered_map
from convpolar._formats.experiment import read_experiment
from convpolar._formats.results_file import Parameter
from convpolar._formats.store import Store, opened
from convpolar._simulation.families import CODECS, Designs, Point
from convpolar._simulation.identity import channel_name, task_hashes
from convpolar._simulation.options import OPTIONS, points
from convpolar._simulation.own_task import OWN, own_task
from convpolar._simulation.result import Result
from convpolar._simulation.run import Limits, run
from convpolar._simulation.task import Task


def sweep(
    experiment: FilePath | None = None,
    *,
    out: FilePath | None = None,
    workers: int | None = None,
    client: Client | None = None,
    progress: bool | None = None,
    **options: Any,
) -> list[Result]:
    """Design and simulate every combination of some options. Each code is designed once.

    Args:
        experiment: A TOML file of options.
        out: As for `simulate`.
        workers: As for `simulate`.
        client: As for `simulate`.
        progress: As for `simulate`.
        **options: Those of `convpolar simulate`, with underscores, each a value or a list. They
            override the file's. Several of `design_channel` make one design for all. `channel`,
            `code` and `trace` also take objects: `code` a `Codec` too, and `trace` a `Capture`.

    Returns:
        One result for each point.

    Examples:
        >>> results = cp.sweep(channel="bsc:p=0.01,0.02", n=[16, 32], rate=0.5, max_frames=100)
        >>> [(result.parameters["n"], result.parameters["p"]) for result in results]
        [(16, 0.01), (16, 0.02), (32, 0.01), (32, 0.02)]
    """
    planned, named_out = sweep_points(experiment, options)
    with progress_bar(progress) as bar:
        return list(run_points(planned, out or named_out, workers, client, bar))


def sweep_points(
    experiment: FilePath | None, options: Mapping[str, Any]
) -> tuple[list[Point], str | None]:
    """The points to simulate, and the results file that the experiment names."""
    if experiment is None:
        return points(options), None
    tables = read_experiment(experiment, (*OPTIONS, "out"))
    out, *others = (table.pop("out", None) for table in tables)
    try:
        if not isinstance(out, str | None) or any(other != out for other in others):
            raise ValueError("out must be one path, at the top of the file")
        # Either way of giving the payload overrides the other.
        replaced = {"k", "rate"} if {"k", "rate"} & options.keys() else set()
        kept = [{name: table[name] for name in table.keys() - replaced} for table in tables]
        return [point for table in kept for point in points({**table, **options})], out
    except (ValueError, TypeError, OSError) as error:
        raise ValueError(f"{experiment}: {error}") from None


class _Job(NamedTuple):
    task: Task
    names: dict[str, Parameter]
    limits: Limits


def run_points(
    planned: Sequence[Point],
    out: FilePath | None,
    workers: int | None,
    client: Client | None,
    bar: Bar,
) -> Iterator[Result]:
    """The results in the order of `planned`, although a cluster runs points side by side."""
    executor = executor_for(workers, client)
    with opened(out) as store:
        if executor.callers > 1 and len(planned) > 1:
            with closing(_side_by_side(planned, out, executor, store)) as results:
                for number in range(len(planned)):
                    bar.show(f"{number} of {len(planned)} points are done", number / len(planned))
                    yield next(results)
            return
        designs = Designs(out, executor, bar)
        for number, point in enumerate(planned, 1):
            bar.title = f"point {number} of {len(planned)}" if len(planned) > 1 else ""
            yield run(*_job(designs, point), executor, store, bar)


def _side_by_side(
    planned: Sequence[Point], out: FilePath | None, executor: Executor, store: Store
) -> Generator[Result, None, None]:
    designs, latest = Designs(out, executor, Bar()), dict[str, Event]()

    def in_turn(job: _Job) -> Callable[[], Result]:
        """Points that differ only in their limits extend each other, so they keep their order."""
        (key, _), done = task_hashes(job.task), Event()
        earlier, latest[key] = latest.get(key), done

        def finish() -> Result:
            try:
                if earlier:
                    earlier.wait()
                return run(*job, executor, store, Bar())
            finally:
                done.set()

        return finish

    with closing(ordered_map(partial(_job, designs), planned, executor.callers)) as jobs:
        yield from ordered_map(call, map(in_turn, jobs), executor.callers, join=True)


def _job(designs: Designs, point: Point) -> _Job:
    trace, trace_name = point.trace or (None, None)
    channel, name = (None, None) if point.codec and not point.channel else point.model()
    fixed = [point.resolved(one) for one in point.design_channel]
    options = point.decoder == "interleaved", point.seed, point.sampling == "importance"
    link, decoder = trace or channel, point.decoder
    assert link is not None
    if point.codec:
        detector = channel if decoder == "detector" else None
        task = own_task(point.codec, link, detector, *options, designs.are_stored)
        decoder = OWN if decoder == "memory" else decoder
    else:
        assert channel
        codec = CODECS[point.family].codec(point, channel, designs)
        task = Task(replayed_in(trace, channel) if trace else channel, codec, *options)
    task.warn_if_flattered()
    given = {
        "label": point.label,
        "channel": name,
        "code": point.code_name,
        "design_channel": " + ".join(typed or channel_name(one) for one, typed in fixed),
        "trace": trace_name,
        "decoder": decoder,
        "rate": point.rate and float(point.rate),
    }
    named: dict[str, Any] = {key: value for key, value in given.items() if value}
    return _Job(task, named, point.limits())
