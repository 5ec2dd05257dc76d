"""The error rate of one code, channel and decoder."""

from functools import partial
from typing import NamedTuple

from convpolar._alignment.capture import Capture, replayed_in
from convpolar._base import checks
from convpolar._base.capabilities import Kind
from convpolar._base.executors import Client, executor_for
from convpolar._base.progress import progress_bar
from convpolar._base.storage import FilePath
from convpolar._base.threads import interruptibly
from convpolar._base.warning import quietly
from convpolar._channels.channel import Channel, InformationRate, traits_of
from convpolar._channels.detector import behind_an_interleaver
from convpolar._channels.symmetry import is_symmetric
from convpolar._codecs.own import Codec
from convpolar._codecs.polar import PolarCodec, check_not_overridden
from convpolar._codes.code import Code
from convpolar._decoding.decoder import Decoder
from convpolar._decoding.engines import usual_list_size
from convpolar._decoding.escalation import ADAPTIVE, growing_states
from convpolar._formats.results_file import Parameter, checked_text
from convpolar._formats.store import opened
from convpolar._measurements.trace import Trace
from convpolar._simulation.own_task import OWN, own_task
from convpolar._simulation.result import Result
from convpolar._simulation.run import Limits, run
from convpolar._simulation.task import SAMPLINGS, Task

_STRONG_CRC = 16  # The false accepts of added stages are then too rare for an estimate to show.
_ESTIMATE_WORK = 1 << 35
"""Nominal multiply-adds: about a second's worth."""
_RATE_SAMPLES = 1 << 20
_COST_OF_READS = 4  # Many need lists, and each a sum over its alignments.
_FEWEST_FRAMES, _MOST_FRAMES = 16, 100_000  # One vector of frames; and enough to see 1e-4.


class Estimate(NamedTuple):
    capacity: InformationRate
    is_symmetric: bool
    result: Result


def simulate(
    code: Code | Codec,
    channel: Channel | Trace | Capture,
    decoder: Decoder | None = None,
    interleave: bool = False,
    max_errors: int | None = 100,
    max_frames: int | None = 10**6,
    seed: int = 0,
    workers: int | None = None,
    *,
    out: FilePath | None = None,
    label: str | None = None,
    client: Client | None = None,
    progress: bool | None = None,
    sampling: str = "plain",
    precision: float | None = None,
    detector: Channel | None = None,
) -> Result:
    """Measure an error rate: send random messages until enough frames are lost or sent.

    Args:
        code: A `Code`, or a `Codec` of your own.
        channel: The true channel. A `Trace` or a `Capture` is replayed, each of its frames once at
            most, and a `Code` then needs a `decoder`. For a shaped code, the constellations of the
            channel and of the decoder are scaled to unit mean energy.
        decoder: One for a `Code`, whose model may differ from `channel`. By default SC for
            `channel` or, with `interleave` and no symbols, for `channel.memoryless()`.
        interleave: Whether to send the bits of each frame in a new random order. Symbols are then
            made LLRs by a detector that keeps the memory.
        max_errors: Stop at the frame that brings the errors to this. None is no limit.
        max_frames: Stop at this many frames. None is no limit.
        seed: Of the messages and the noise.
        workers: Threads, by default one for each core. The counts do not depend on them.
        out: A results file to append to. What it already holds is not simulated again.
        label: A name for the result, in that file and in plots.
        client: A Dask client, to run on its cluster instead, with the same counts.
        progress: Whether to show a bar on standard error. By default, only on a terminal.
        sampling: "plain", or "importance", which reaches low rates by weighing frames from noisier
            channels.
        precision: Stop at this relative standard error, in place of `max_errors`. Importance
            sampling takes 0.1 by default.
        detector: For a `Codec` that decodes LLRs: the model whose `detect` makes them. The
            codewords then go through one fixed interleaver.

    Returns:
        The counts, with their rates and intervals.

    Examples:
        >>> code = cp.Code(8, [3, 5, 6, 7], family="polar")
        >>> print(cp.simulate(code, cp.BSC(0.0), max_frames=1000))
        FER 0.00e+00 (95% interval 0.00e+00 to 3.68e-03; 0 errors in 1,000 frames)
    """
    interleave = checks.flag("interleave", interleave)
    if not isinstance(channel, Trace | Capture):
        checks.instance("channel", channel, Channel)
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    importance = checks.choice("sampling", sampling, SAMPLINGS) == "importance"
    names: dict[str, Parameter] = {"label": checked_text("label", label)}
    if isinstance(code, Codec):
        if decoder is not None:
            raise ValueError("a Codec decodes by itself, and takes no decoder")
        task = own_task(code, channel, detector, interleave, seed, importance, out is not None)
        names["decoder"] = "detector" if detector else "interleaved" if interleave else OWN
    else:
        codec = _polar_codec(code, channel, decoder, interleave)
        if detector is not None:
            raise ValueError("detector is for a Codec; a Code gets one from order='interleaved'")
        source = channel if isinstance(channel, Channel) else replayed_in(channel, codec.channel)
        task = Task(source, codec, interleave, seed, importance)
    limits = Limits.checked(max_errors, max_frames, task.importance, precision)
    task.warn_if_flattered()
    executor = executor_for(workers, client)
    with opened(out) as store, progress_bar(progress) as bar:
        return run(task, names, limits, executor, store, bar)


def _polar_codec(
    code: Code, channel: Channel | Trace | Capture, decoder: Decoder | None, interleave: bool
) -> PolarCodec:
    if not isinstance(code, Code):
        raise TypeError(f"code must be a convpolar.Code or Codec, not {type(code).__name__}")
    if decoder is None:
        if not isinstance(channel, Channel):
            raise ValueError("a replay needs a decoder, which brings the model of the channel")
        decoder = Decoder(code, behind_an_interleaver(channel) if interleave else channel, 1)
    checks.instance("decoder", decoder, Decoder)
    if decoder.code != code:
        raise ValueError("decoder was made for another code than the one to simulate")
    check_not_overridden(code, decoder, decoder.code)
    return PolarCodec(decoder)


def estimate(
    code: Code, channel: Channel, seed: int, workers: int | None, client: Client | None
) -> Estimate | None:
    """A quick look, with the decoder of `convpolar decode`. None if the channel only decodes."""
    if not traits_of(channel).can_transmit:
        return None
    adapts = code.crc_bits >= _STRONG_CRC and growing_states(code, channel)
    states = ADAPTIVE if adapts else None
    decoder = Decoder(code, channel, usual_list_size(code, channel), max_states=states)
    dearer = _COST_OF_READS if Kind.READS in traits_of(channel).kinds else 1
    affordable = _ESTIMATE_WORK // (dearer * PolarCodec(decoder).cost.path_work)
    frames = min(max(affordable, _FEWEST_FRAMES), _MOST_FRAMES)
    result = simulate(
        code, channel, decoder, False, 100, frames, seed, workers, client=client, progress=False
    )
    rate = partial(channel.information_rate, samples=_RATE_SAMPLES // dearer, source=code.source)
    with quietly():  # The design has warned of the source.
        return Estimate(interruptibly(rate), is_symmetric(channel), result)
