"""The task of a user's `Codec`: on a model or a measurement, by itself or behind a detector."""

from convpolar._alignment.capture import Capture, measured_in, replayed_in
from convpolar._base import checks
from convpolar._base.capabilities import Use
from convpolar._base.randomness import PILOT, block_generator, random_bits
from convpolar._channels.channel import Channel, require
from convpolar._channels.detector import deinterleaved_llrs
from convpolar._channels.llr import LLR
from convpolar._codecs.codec import BehindDetector, FrameCodec
from convpolar._codecs.own import Codec, OwnCodec, takes_scrambler
from convpolar._measurements.measurement import Source
from convpolar._measurements.trace import Trace
from convpolar._measurements.unmodelled import Unmodelled
from convpolar._simulation.task import Task

OWN = "own"
"""What a result calls its decoder."""
_HOPELESS_FRAMES = 4


def own_task(
    codec: Codec,
    link: Channel | Trace | Capture,
    detector: Channel | None,
    interleave: bool,
    seed: int,
    importance: bool,
    is_stored: bool,
) -> Task:
    source: Source
    if detector is not None:
        checks.instance("detector", detector, Channel)
        require(detector, Use.DETECTOR)
        if interleave:
            raise ValueError("a detector comes with its own interleaver, so leave out interleave")
        own = OwnCodec(codec, LLR())
        source = link if isinstance(link, Channel) else replayed_in(link, detector)
    elif isinstance(link, Channel):
        own, source = OwnCodec(codec, link), link
    else:
        own, source = OwnCodec(codec, None), _unmodelled(link, codec)
    whole: FrameCodec = own if detector is None else BehindDetector(own, detector)
    task = Task(source, whole, interleave, seed, importance)
    if is_stored:
        rng = block_generator(0, PILOT, 0)
        words = random_bits(rng, min(_HOPELESS_FRAMES, task.trace_frames or 1 << 30), own.n)
        frames = task.arrived(words, range(len(words)), rng)
        own.note_decisions(frames if detector is None else deinterleaved_llrs(detector, frames))
    return task


def _unmodelled(link: Trace | Capture, codec: Codec) -> Unmodelled:
    measured, descrambles = measured_in(link), not takes_scrambler(codec)
    if descrambles and (obstacle := measured.unlike_any_codeword()):
        name = type(codec).__name__
        remedy = "" if measured.holds == "reads" else ", or give a detector if it decodes LLRs"
        raise ValueError(
            f"the capture is of other bits than {name} sends, and its {obstacle} cannot be "
            f"descrambled; define {name}.decode_scrambled{remedy}"
        )
    return Unmodelled(measured, descrambles)
