"""When little or nothing decodes: would another format, sign, offset or number of samples a bit?"""

import io
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from convpolar._alignment.correlation import standardised
from convpolar._base.arrays import Array
from convpolar._base.warning import option, quietly
from convpolar._channels.channel import Channel, frames_of, traits_of
from convpolar._codes.code import Code
from convpolar._decoding.decoder import Decoder
from convpolar._decoding.engines import allows_memory
from convpolar._decoding.stages import Stages
from convpolar._fitting.learning import first_model, generic_channel
from convpolar._formats.feed import Feed
from convpolar._formats.resolver import BARE, HARD_FORMATS, READ_WHOLE, holds_outputs
from convpolar._formats.samples.guessing import likely_formats
from convpolar._formats.samples.reader import SampleReader
from convpolar._front_end.causes import far_carrier, too_few_samples
from convpolar._front_end.chain import FrontEnd
from convpolar._front_end.clock import MOST_DRIFT
from convpolar._front_end.rates import likely_rates
from convpolar._streams.options import Form, Options
from convpolar._streams.packet_sync import frames_around
from convpolar._streams.receiver import Receiver, frame_samples
from convpolar._streams.sample_buffer import buffer_for
from convpolar._streams.source import HEAD_SAMPLES, Outputs, settings_for
from convpolar._streams.synchroniser import records_around

_RECORDS, RAW_FRAMES = 3, 12  # Few, as every format is tried, but not one unlucky one.
_FEWEST_CHECKS = 16
"""With fewer, any reading of the bytes may look like codewords."""
_SEARCH_USES = 1 << 25  # For streams that begin late: a few seconds in all.
_LOW_NUMBER = 1 << 16  # Chance gives a record so low a number once in 10**7.
_SURE_BITS = 20  # Many readings are tried, and chance must pass none of them.
_OR_ELSE = "It may be too weak or too short, or else the code or the channel is the wrong one"


class _Trial(NamedTuple):
    options: Options
    values: Array
    model: Channel
    front_end: FrontEnd


def first_frames(values: Array, code: Code, channel: Channel) -> Array:
    size = frame_samples(code, channel)
    return values[: min(len(values) // size, RAW_FRAMES) * size].reshape(-1, size)


def sound_frames(received: Array, code: Code, channel: Channel) -> int:
    """Of how many raw frames SC makes sense."""
    stages = Stages(code, channel, 1, False, "exact")
    frames, _ = frames_of(channel, received, code.n)
    words = stages.decode(frames).words
    sound = stages.verdicts.crc_holds(words) & words.any(axis=1)
    if code.crc_bits < 8:
        sound &= stages.confidence.unchecked_log_odds(frames, words) < 0
    return int(sound.sum())


def decodes(received: Array, code: Code, channel: Channel) -> bool:
    return sound_frames(received, code, channel) >= max(len(received) / 3, 1)


def advice(
    head: bytes,
    samples: Array,
    code: Code,
    channel: Channel,
    form: Form,
    given: Options,
    has_nothing: bool = False,
) -> str | None:
    """`head` is the first bytes, and `samples` is the first values as they were read."""
    raw = form is Form.RAW
    if form is not Form.RECORDS and code.n - code.k < _FEWEST_CHECKS:
        return None
    with quietly(), np.errstate(all="ignore"):
        trials = list(_trials(head, samples[:HEAD_SAMPLES], code, channel, raw, given))
        found = next((one for one in trials if _works(one, code, form, 0)), None)
        work = 2 * code.n**2 * max(channel.states // 2, 1) ** 2
        searched = trials[: 0 if raw else max(_SEARCH_USES // work, 8 * (code.n <= 2048))]
        found = found or next((one for one in searched if _works(one, code, form, 1)), None)
        may_be_bare = has_nothing and form is Form.RECORDS and not found
        if may_be_bare and any(_works(one, code, Form.PACKETS, 0) for one in trials[:1]):
            return (
                f"Its frames decode, but no record does. If it was encoded with "
                f"{option('packets')} or {option('raw')}, give that too; else it is too short or "
                "too noisy"
            )
    if found is None:
        return _out_of_reach(samples[:HEAD_SAMPLES], channel, given)
    changes = [
        option(name, value) if value else f"no {option(name, ...).rstrip('=')}"
        for (name, value), old in zip(found.options._asdict().items(), given, strict=True)
        if value != old
    ]
    if found.options.learn and not given.learn:
        changes[-1] += ", or a channel that suits those samples"
        offset = found.front_end.centring.offset
        if offset:
            changes[-1] += f", which have an offset of about {offset:.3g}"
    return f"Its first frames do decode with {' and '.join(changes)}" if changes else None


def _readings(head: bytes, samples: Array, given: str) -> Iterator[tuple[str, Array]]:
    """A reading that is not the file's own may decode too, but worse. So the likeliest is first."""
    likely = likely_formats(head) if head else []
    first = [given] if given in likely or given not in BARE else likely[:1]
    others = [] if given in READ_WHOLE else [*likely, *HARD_FORMATS, "text", "npy"]
    for kind in dict.fromkeys([*first, given, *others]):
        with suppress(ValueError):
            own = samples
            if kind != given:
                own = SampleReader(Feed(io.BytesIO(head)), kind).peek(HEAD_SAMPLES)
            if np.isfinite(own).all():
                yield kind, own


def _trials(
    head: bytes, samples: Array, code: Code, channel: Channel, raw: bool, given: Options
) -> Iterator[_Trial]:
    """What was given comes first, and then what needs few changes."""
    uses = traits_of(channel).uses(code.n)
    readings = [one for one in _readings(head, samples, given.format) if len(one[1]) >= uses]
    ways = [(kind, values, given.samples_per_bit) for kind, values in readings]
    soft = [(kind, values) for kind, values in readings if kind not in HARD_FORMATS]
    for number, (kind, values) in enumerate(soft):
        rates = [rate for rate in likely_rates(standardised(values)) if rate >= 2][:1]
        if not number and not rates:
            rates = [traits_of(channel).samples_per_bit]
        others = [(kind, values, rate) for rate in rates if not _is_near(rate, given)]
        place = len(ways) if number else 1 + _may_be_pairs(head, kind)
        ways[place:place] = others
    for kind, values, rate in ways:
        with suppress(ValueError):
            options = given._replace(format=kind, samples_per_bit=rate)
            yield from _ways(values, code, channel, raw, options)


def _may_be_pairs(head: bytes, kind: str) -> bool:
    """I and Q also decode as two real samples a bit, but only at some phases."""
    likely = likely_formats(head)[:1] if head else []
    return any(BARE[one].is_complex and one != kind for one in likely)


def _is_near(rate: float, given: Options) -> bool:
    return abs(rate / given.samples_per_bit - 1) < MOST_DRIFT / 2


def _ways(
    samples: Array, code: Code, channel: Channel, raw: bool, given: Options
) -> Iterator[_Trial]:
    """With either sign; and as given, without the offset that the samples show, or learning."""
    hard, memory = given.format in HARD_FORMATS, allows_memory(code.order, channel)
    if hard and given.samples_per_bit > 1:
        return
    settings = settings_for(channel, given._replace(offset=0), raw)
    centring = FrontEnd(settings._replace(centres=not hard))
    centred = centring.whole(samples)
    found = float(f"{centring.centring.offset:.3g}")
    learning = generic_channel(None, memory) if hard else first_model(centred, memory, channel)
    ways = []
    if not given.learn and holds_outputs(given.format, channel):
        for offset in dict.fromkeys([given.offset, 0.0, found]):
            values = FrontEnd(settings._replace(offset=offset)).whole(samples)
            ways.append((given._replace(offset=offset), values, channel))
    ways.append((given._replace(learn=True), centred, learning))
    for (options, values, model), invert in product(ways, (given.invert, not given.invert)):
        said = options if centring.is_complex else options._replace(invert=invert)
        with suppress(ValueError):
            yield _Trial(said, Outputs(model, invert)(values), model, centring)


def _works(trial: _Trial, code: Code, form: Form, probes: int) -> bool:
    """With `probes`, records are searched for where the signal seems to be."""
    values, step = trial.values, traits_of(trial.model).samples_per_bit
    with suppress(ValueError):
        if form is Form.RAW:
            return decodes(first_frames(values, code, trial.model), code, trial.model)
        receiver = Receiver(Decoder(code, trial.model, 1, workers=1), 1, False)
        buffer = buffer_for(receiver, None, samples=values)
        buffer.turns, buffer.carrier = trial.front_end.turns, trial.front_end.carrier
        size = receiver.framing.samples
        slots = (
            {len(values) // 2 // step, _most_binary(values[::step], size)}
            if probes
            else range(0, _RECORDS * size, size)
        )
        read = (slot for slot in slots for _ in buffer.readings())
        if form is Form.PACKETS:
            starts = (frames_around(buffer, receiver, slot, probes, _SURE_BITS) for slot in read)
            return any(True for _ in chain.from_iterable(starts))
        found = (one for slot in read for one in records_around(buffer, receiver, slot, probes))
        return any(one.record.number < _LOW_NUMBER for one in found)
    return False


def _most_binary(values: Array, size: int) -> int:
    """The middle of the stretch whose values vary least in size. Those of noise vary much."""
    sizes = abs(values[: len(values) // size * size].astype(complex)).reshape(-1, size)
    evenness = sizes.mean(axis=1) ** 2 / ((sizes**2).mean(axis=1) + 1e-300)
    return int(evenness.argmax()) * size + size // 2


def _out_of_reach(samples: Array, channel: Channel, given: Options) -> str | None:
    """A clock or a carrier that the front end does not see."""
    if given.format in HARD_FORMATS or not len(samples) or not np.isfinite(samples).all():
        return None
    front_end = FrontEnd(settings_for(channel, given, raw=False), logs=True)
    front_end.whole(samples)
    courses = front_end.courses()
    rate = given.samples_per_bit
    if rate > 1 and not courses.clock:
        likely = likely_rates(standardised(samples))
        if not likely:
            return f"It shows no clock near {rate:g} samples a symbol. {_OR_ELSE}"
        if likely[0] < 2:
            return f"Its {too_few_samples(likely[0])}"
        if not _is_near(likely[0], given):
            return f"Its clock gives about {likely[0]:g} samples a symbol, not {rate:g}"
    if front_end.turns == 1:
        return None
    if cause := far_carrier(samples, front_end.turns, rate):
        return f"Its {cause}"
    return None if courses.carrier else f"It shows no carrier that can be followed. {_OR_ELSE}"
