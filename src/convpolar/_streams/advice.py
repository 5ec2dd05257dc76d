"""When nothing decodes: would another format, or the other sign?"""

import io
from collections.abc import Iterator
from itertools import product

import numpy as np

from convpolar._base.arrays import Array
from convpolar._base.warning import option, quietly
from convpolar._channels.channel import Channel
from convpolar._channels.model import Model
from convpolar._codes.code import Code
from convpolar._decoding.stages import Stages
from convpolar._fitting.learning import generic_channel
from convpolar._formats.feed import Feed
from convpolar._formats.samples import SAMPLE_FORMATS, SampleReader
from convpolar._streams.records import Framing
from convpolar._streams.sample_formats import HARD_FORMATS, Outputs, holds_outputs

_RECORDS, _RAW_FRAMES = 3, 12  # Few, as every format is tried, but not one unlucky one.
_FEWEST_CHECKS = 16
"""With fewer, any reading of the bytes may look like codewords."""


def decodes(received: Array, code: Code, channel: Channel, raw: bool) -> bool:
    """Whether SC makes sense of a few frames."""
    stages = Stages(code, channel, 1, False, "exact")
    frames, _ = stages.model.frames(received, code.n)
    words = stages.decode(frames).words
    if not raw:
        framing = Framing(code)
        whole = stages.code.payloads(words)[: len(words) // framing.frames * framing.frames]
        return len(whole) > 0 and any(record.verified for record in framing.opened(0, whole))
    sound = stages.verdicts.crc_holds(words) & words.any(axis=1)
    if code.crc_bits < 8:
        sound &= stages.confidence.reliability(frames, words).log_odds_against < 0
    return bool(sound.sum() >= max(len(frames) / 3, 1))


def _readings(
    head: bytes, code: Code, channel: Channel, raw: bool
) -> Iterator[tuple[str, bool, bool]]:
    """Each format and sign that decodes, and whether it does so under `channel` itself."""
    count = code.n * (_RAW_FRAMES if raw else _RECORDS * Framing(code).frames)
    for kind, invert in product(SAMPLE_FORMATS, (False, True)):
        try:
            values = SampleReader(Feed(io.BytesIO(head)), kind).gather(8 * count)[:count]
            values, hard = values[: len(values) // code.n * code.n], kind in HARD_FORMATS
            if not len(values) or not np.isfinite(values).all():
                continue
            fits = holds_outputs(kind, channel)
            generic = generic_channel(None if hard else values, code.order != "natural")
            for model in [channel] * fits + [generic] * (
                Model(channel).traits.outputs != "symbols"
            ):
                if decodes(Outputs(model, invert)(values).reshape(-1, code.n), code, model, raw):
                    yield kind, invert, model is channel
                    break
        except ValueError:
            continue


def advice(
    head: bytes, code: Code, channel: Channel, raw: bool, kind: str, invert: bool
) -> str | None:
    if raw and code.n - code.k < _FEWEST_CHECKS:
        return None
    with quietly():
        readings = _readings(head, code, channel, raw)
        found = next((one for one in readings if one != (kind, invert, True)), None)
    if found is None:
        return None
    changes = [option("format", found[0])] * (found[0] != kind) + [option("invert")] * found[1]
    if invert and not found[1]:
        changes.append(f"no {option('invert')}")
    if not found[2]:
        changes.append(f"{option('learn')}, or a channel that suits those samples")
    return f"Its first frames do decode with {' and '.join(changes)}"
