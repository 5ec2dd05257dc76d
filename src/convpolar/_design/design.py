"""From a channel to a code."""

from collections.abc import Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from convpolar._alignment.capture import Capture, replayed_in
from convpolar._base import checks
from convpolar._base.arrays import Floats, Indices
from convpolar._base.capabilities import Kind, Use, check_use
from convpolar._base.executors import Client, Executor, executor_for
from convpolar._base.progress import Bar, progress_bar
from convpolar._base.threads import interruptibly
from convpolar._base.warning import warn_unused
from convpolar._channels.channel import Channel
from convpolar._channels.discrete import is_additive, only_erases
from convpolar._codes.code import Code, with_design
from convpolar._codes.definition import information_count
from convpolar._codes.nr import NR_FAMILIES
from convpolar._codes.precoding import check_dense, checked_precoder
from convpolar._codes.rate_matching import RateMatching, checked_rate_matching
from convpolar._decoding.engines import check_order
from convpolar._design import ranking
from convpolar._design.density_evolution import can_evolve, evolved_probabilities
from convpolar._design.genie import LONGEST_SHORT, Genie, extrapolated_probabilities
from convpolar._design.shaping import as_designed, with_shaping
from convpolar._design.trials import Trial, warn_if_scrambling_gains
from convpolar._measurements.measurement import Measurement
from convpolar._measurements.trace import Trace
from convpolar._shaping.source import MarkovSource

METHODS = ("genie", "first-error", "reed-muller")
_TRIALS, _TRIAL_BLOCKS, _TRIAL_LIST = 3, 6, 8  # Short: they correct factors, not per cents.
_BALANCING_ROUNDS = 200  # Each is only a sort, and the steps shrink as 1 / sqrt(round).


def design(
    channel: Channel | Sequence[Channel],
    n: int,
    k: int,
    family: str = "convolutional",
    method: str = "genie",
    crc: str | int | None = None,
    seed: int = 0,
    *,
    order: str = ranking.USUAL_ORDER,
    rate_matching: str = ranking.USUAL_MATCHING,
    frames: int | None = None,
    workers: int | None = None,
    client: Client | None = None,
    noise: Trace | Capture | None = None,
    precoder: int | None = None,
    systematic: bool = False,
    scramble: bool = False,
    progress: bool | None = None,
    source: MarkovSource | None = None,
) -> Code:
    """Design a code: choose the information positions that suit a channel best.

    Args:
        channel: The channel. Several give the one code that loses least on the worst of them.
        n: Bits sent for each frame, from 2 to 2**20.
        k: Payload bits. The CRC takes further positions.
        family: "convolutional" or "polar".
        method: "genie" ranks the positions by their errors under genie-aided SC. It simulates that
            or, past n = 2,048, takes density evolution where `bit_channel_errors` does.
            "first-error" is the paper's rule, which needs no simulation but loses more frames.
            "reed-muller" takes the positions of greatest distance whatever the channel, as short
            PAC codes need.
        crc: As for `Code`.
        seed: Of the genie's simulation.
        order: As for `Code`. By default "bit-reversed", or "interleaved" for symbols that go
            through a demapper.
        rate_matching: As for `Code`. By default "shorten", or whole symbols are punctured.
        frames: How many the genie simulates. The default is a fixed amount of work, between 512 and
            65,536 frames. Long codes and many states gain from more.
        workers: Threads, by default one for each core. The code does not depend on them.
        client: A Dask client, to run on its cluster instead.
        noise: A measurement to run the genie on. `channel` is then the decoder's model of it.
        precoder: As for `Code`.
        systematic: As for `Code`.
        scramble: As for `Code`. Without it, a warning says if a short trial shows that scrambling
            would clearly lose fewer frames.
        progress: Whether to show a bar on standard error. By default, only on a terminal.
        source: The law that the codewords are to follow, in place of uniform bits. The code is then
            shaped, and scrambled.

    Returns:
        The code, which remembers its `channel` if that is a single one.

    Examples:
        >>> cp.design(cp.BSC(0.1), n=8, k=4, family="polar").info
        array([3, 5, 6, 7])
    """
    options = ranking.DesignOptions(
        family, method, crc, seed, order, rate_matching, frames, precoder, systematic, scramble
    )._replace(source=source)
    executor = executor_for(workers, client)
    with progress_bar(progress) as bar:
        code, _ = ranked_design(channel, n, k, options, executor, bar, noise)
        warn_if_scrambling_gains(code, _listed(channel), executor)
    return code


def reliability_order(
    channel: Channel,
    n: int,
    family: str = "polar",
    method: str = "genie",
    seed: int = 0,
    *,
    frames: int | None = None,
    workers: int | None = None,
    client: Client | None = None,
    progress: bool | None = None,
) -> Indices:
    """Rank all positions of a code by their reliability on a channel.

    Args:
        channel: The channel.
        n: Bits sent for each frame.
        family: "polar", as in other tools, or "convolutional".
        method: As for `design`.
        seed: As for `design`.
        frames: As for `design`.
        workers: As for `design`.
        client: As for `design`.
        progress: As for `design`.

    Returns:
        The positions from 0, with the most reliable first, of shape (n,).

    Examples:
        >>> cp.reliability_order(cp.BSC(0.1), n=4)
        array([3, 2, 1, 0])
    """
    options = ranking.DesignOptions(family, method, seed=seed, frames=frames)
    with progress_bar(progress) as bar:
        return ranked_design(channel, n, 1, options, executor_for(workers, client), bar)[1]


def bit_channel_errors(
    channel: Channel,
    n: int,
    family: str = "convolutional",
    *,
    rate_matching: str = ranking.USUAL_MATCHING,
    order: str = ranking.USUAL_ORDER,
    frames: int | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Floats:
    """Find how often SC would err at each input of the transform, if told all earlier ones.

    Their sum over a code's `info` bounds its frame error rate under SC. For a polar code on a
    built-in channel without memory, they come from density evolution, unless `frames` is given.
    Otherwise they are simulated, and those far below 1 / `frames` are only estimates.

    Args:
        channel: The channel.
        n: Bits sent for each frame.
        family: As for `design`.
        rate_matching: As for `design`.
        order: As for `design`.
        frames: As for `design`.
        seed: As for `design`.
        workers: As for `design`.

    Returns:
        A probability for each input, of shape (N,), where N is the power of two from n on. It is
        NaN for the inputs that rate matching leaves unusable, and 0 where no error was seen.

    Examples:
        >>> cp.bit_channel_errors(cp.BEC(0.5), n=4, family="polar").round(3)
        array([0.469, 0.281, 0.219, 0.031])
    """
    n = checked_rate_matching(n, family, order, rate_matching).n
    model = _checked_channel(channel, order)
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    options = ranking.DesignOptions(
        family, seed=seed, order=order, rate_matching=rate_matching, frames=_checked_frames(frames)
    ).suiting([model], n)
    matching = RateMatching(n, options.rate_matching)
    errors = np.full(matching.size, np.nan)
    if _evolves([model], options):
        found = interruptibly(partial(evolved_probabilities, model, matching))
    else:
        genie = Genie(model, n, options, executor_for(workers, None), Bar())
        found = extrapolated_probabilities(genie, 1)
    errors[options.usable(n)] = found
    return errors


def ranked_design(
    channel: Channel | Sequence[Channel],
    n: int,
    k: int,
    options: ranking.DesignOptions,
    executor: Executor,
    bar: Bar,
    noise: Trace | Capture | None = None,
) -> tuple[Code, Indices]:
    """The code of `design`, and all usable positions with the most reliable first."""
    if options.family in tuple(NR_FAMILIES):
        raise ValueError("5G's codes are not designed: make them with Code.nr")
    n = checked_rate_matching(n, options.family, options.order, options.rate_matching).n
    information_count(n, k, options.crc)
    settings: dict[str, Any] = {"method": checks.choice("method", options.method, METHODS)}
    options = options._replace(seed=checks.integer("seed", options.seed, 0, checks.MAX_SEED))
    models = [_checked_channel(one, options.order) for one in _listed(channel)]
    checks.flag("scramble", options.scramble)
    options = options._replace(precoder=checked_precoder(options.precoder)).suiting(models, n)
    if checks.flag("systematic", options.systematic) or options.precoder:
        check_dense(n)
    if options.source is not None and noise is not None:
        check_use({Kind.SHAPED}, Use.REPLAY)
    options = with_shaping(options, models[0], n)
    count = options.decided(n, k)
    if options.method == "genie":
        seen = [as_designed(one, n, options) for one in models]
        measured = None if noise is None else _checked_noise(noise, models, n)
        if n > LONGEST_SHORT and not measured and _evolves(seen, options):
            matching = RateMatching(n, options.rate_matching)
            each = [interruptibly(partial(evolved_probabilities, one, matching)) for one in models]
        else:
            options = options._replace(frames=_checked_frames(options.frames))
            genies = [Genie(one, n, options, executor, bar) for one in seen]
            settings |= {"frames": min(genie.frames for genie in genies), "seed": options.seed}
            for genie in genies:
                genie.frames = settings["frames"]
            each = [extrapolated_probabilities(one, count) for one in genies]
            if measured:
                settings["noise_frames"] = measured.frames(n)
                each = [genies[0].on_measured(measured, each[0])]
        found = each[0]
        if each[1:]:
            found = shared_probabilities(each, models, k, options, executor)
            settings["channels"] = len(models)
        order = ranking.order_of(found, options)
    elif noise is not None or models[1:]:
        raise ValueError("measured noise and several channels need method='genie'")
    else:
        if options.method == "first-error":
            order = ranking.first_error_order(models[0], n, options)
        else:
            order = ranking.distance_order(n, options)
        unused = {"frames": options.frames, "seed": options.seed}
        warn_unused(unused, f"on a code by the method {options.method}, which simulates nothing")
    code = options.code(order, k)
    model = None if models[1:] else code.at_unit_energy(models[0])
    return with_design(code, model, settings), order


def _evolves(channels: Sequence[Channel], options: ranking.DesignOptions) -> bool:
    """A number of frames asks for a simulation."""
    return options.frames is None and all(can_evolve(one, options.family) for one in channels)


def _listed(channel: Any) -> list[Any]:
    return list(channel) if isinstance(channel, list | tuple) and channel else [channel]


def _checked_frames(frames: int | None) -> int | None:
    return None if frames is None else checks.integer("frames", frames, 1, 1 << 32)


def _checked_channel(channel: Any, order: str) -> Channel:
    checks.instance("channel", channel, Channel)
    check_order(order, channel)
    return cast(Channel, channel)


def _checked_noise(noise: Trace | Capture, models: list[Channel], n: int) -> Measurement:
    if not isinstance(noise, Trace | Capture):
        raise TypeError(f"noise must be a convpolar.Trace or Capture, not {type(noise).__name__}")
    measured = replayed_in(noise, models[0])
    measured.sequences.check_holds(n)
    if models[1:]:
        raise ValueError("a design on measured noise needs one channel")
    if isinstance(noise, Capture):
        measured.check_replay(n, models[0])
    elif not (is_additive(models[0]) or only_erases(models[0])):
        raise ValueError("a design on a trace needs one channel that flips or erases bits")
    return measured


def _balanced(probabilities: Floats, count: int) -> Floats:
    """A mix of the rows. A row's weight grows for as long as its union bound is the highest."""
    logs, tried = np.zeros(len(probabilities)), []
    for turn in range(_BALANCING_ROUNDS):
        mix = np.exp(logs - logs.max()) @ probabilities
        totals = probabilities[:, np.argsort(mix, kind="stable")[:count]].sum(axis=1)
        tried.append((totals.max(), turn, mix))
        logs += totals / (totals.max() or 1) / np.sqrt(turn + 1)
    best: Floats = min(tried)[2]
    return best


def shared_probabilities(
    each: Sequence[Floats],
    channels: Sequence[Channel],
    k: int,
    options: ranking.DesignOptions,
    executor: Executor,
) -> Floats:
    """Where errors come in clumps, the union bound overstates the losses. Trials correct that."""
    probabilities, count = np.array(each), options.decided(len(each[0]), k)
    tasks = [(channel, block) for channel in channels for block in range(_TRIAL_BLOCKS)]
    for _ in range(_TRIALS):
        order = ranking.order_of(_balanced(probabilities, count), options)
        trial = Trial(options.code(order, k), _TRIAL_LIST if options.crc else 1, options.seed)
        counts = list(map(np.count_nonzero, executor.map(trial, tasks)))
        lost = np.reshape(counts, (len(channels), -1)).sum(axis=1)
        totals = probabilities[:, np.searchsorted(np.sort(order), order[:count])].sum(axis=1)
        if not lost.any() or not totals.all():
            break
        probabilities = probabilities * ((lost + 0.5) / totals)[:, None]
    return _balanced(probabilities, count)
