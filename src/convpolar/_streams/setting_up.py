"""From the options of `decode` to a reader, a model and a decoder."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from convpolar._base import checks
from convpolar._base.arrays import Array
from convpolar._base.warning import option, quietly, warn
from convpolar._channels.channel import Channel, traits_of
from convpolar._channels.waveform import MOST_SAMPLES_PER_BIT, Waveform
from convpolar._codes.code import Code
from convpolar._decoding.decoder import Decoder, stages_of
from convpolar._decoding.engines import allows_memory
from convpolar._decoding.list_sizes import MOST_NOISE_ACCEPTED, longest_safe_list, usual_list_size
from convpolar._fitting.learning import first_model, generic_channel
from convpolar._formats.columns import Column, checked_columns
from convpolar._formats.feed import Feed
from convpolar._formats.resolver import holds_outputs, stream_format
from convpolar._formats.samples.formats import HARD_FORMATS
from convpolar._formats.samples.reader import SampleReader
from convpolar._streams.advice import Options, first_frames, sound_frames
from convpolar._streams.carrier import Carrier
from convpolar._streams.front_end import Conditioner, FrontEnd, Outputs, Settings

_SHORTEST_MIXED_RAW_CRC = 24
"""Unlike records, bare frames have no CRC-32 to catch a false accept of min-sum."""


def opened(
    feed: Feed,
    code: Code,
    own: Channel | None,
    raw: bool,
    typed: Options,
    column: Column | Sequence[Column] | None,
) -> tuple[Options, SampleReader]:
    """The `typed` options once they are checked and have a format, and what reads by them."""
    format, invert, offset, samples_per_bit, learn = typed
    step = traits_of(own).samples_per_bit if own else 1
    samples_per_bit = checks.integer("samples_per_bit", samples_per_bit, 1, MOST_SAMPLES_PER_BIT)
    if step > 1 and samples_per_bit not in (1, step):
        raise ValueError(f"the channel's filter takes {step} samples a bit, not {samples_per_bit}")
    samples_per_bit = samples_per_bit if step == 1 else 1  # They are for the filter to weigh.
    given = Options(
        stream_format(format or None, feed, own, raw),
        checks.flag("invert", invert),
        checks.real("offset", offset, -1e12, 1e12),
        samples_per_bit,
        checks.flag("learn", learn),
    )
    if given.format in HARD_FORMATS and (offset or samples_per_bit > 1):
        raise ValueError(f"an offset and several samples a bit are for samples, not {given.format}")
    uses = traits_of(own).uses(code.n) if own else code.n
    reader = SampleReader(
        feed, given.format, uses * samples_per_bit * step, checked_columns(column)
    )
    return given, reader


def decoder_for(
    code: Code,
    model: Channel,
    list_size: int | None,
    arithmetic: str | None,
    raw: bool,
    workers: int | None,
) -> Decoder:
    if arithmetic is None:
        safe = code.crc_bits >= (_SHORTEST_MIXED_RAW_CRC if raw else 1)
        # A plan tried long lists in min-sum on its own model only.
        tried = model is code.channel and code.settings.get("arithmetic") == "mixed-lists"
        arithmetic = ("mixed-lists" if tried else "mixed") if safe else "exact"
    size = usual_list_size(code, model) if list_size is None else list_size
    return Decoder(code, model, size, workers=workers, arithmetic=arithmetic)


def front_end_for(
    reader: SampleReader, decoder: Decoder, given: Options, raw: bool, centres: bool = False
) -> FrontEnd:
    carrier = Carrier.of(decoder.channel)
    settings = Settings(given.samples_per_bit, given.offset, centres, 1, not raw, carrier)
    return FrontEnd(reader, settings, partial(_judged, decoder, given.invert) if raw else None)


def _judged(decoder: Decoder, invert: bool, values: Array) -> int:
    """How many of the first raw frames in `values` decode."""
    code, model = decoder.code, decoder.channel
    first = first_frames(values, frame_samples(decoder))
    with quietly():
        return sound_frames(Outputs(model, invert)(first), code, model)


def frame_samples(decoder: Decoder) -> int:
    traits = traits_of(decoder.channel)
    return traits.uses(decoder.code.n) * traits.samples_per_bit


def check_list(decoder: Decoder) -> None:
    share, code = stages_of(decoder).noise_accepted(), decoder.code
    if code.crc and decoder.list_size > 1 and share > MOST_NOISE_ACCEPTED:
        warn(
            f"a list of {decoder.list_size:,} is too long for {code.crc_bits} check bits: up to "
            f"{share:.0%} of the frames that hold only noise will pass the CRC; give "
            f"{option('list_size', longest_safe_list(code.crc_bits))}, or use a longer CRC"
        )


def model_for(
    model: Channel | None, own: bool, code: Code, reader: SampleReader, given: Options
) -> Channel:
    """When learning, a generic model stands in for one that is missing, or takes other outputs."""
    kind, memory = given.format, allows_memory(code.order, model)
    if isinstance(model, Waveform) and kind not in HARD_FORMATS:
        return model  # Its units are looked at once a frame has failed.
    in_any_units = given.learn and own and kind not in HARD_FORMATS
    if model is not None and holds_outputs(kind, model) and not in_any_units:
        return model
    if not given.learn or (model and model.bits_per_use > 1 and kind in HARD_FORMATS):
        if model is None:
            raise ValueError(f"the code does not name a channel; give one, or {option('learn')}")
        raise ValueError(
            f"the outputs of {model!r} are not bits; for hard decisions, give a channel such as bsc"
        )
    if kind in HARD_FORMATS:
        return generic_channel(None, memory)
    first = np.nan_to_num(reader.peek(code.n * given.samples_per_bit), posinf=0, neginf=0)
    # Zeros alone are more likely the silence before a signal.
    expected = model and holds_outputs("bytes", model) and kind in ("text", "npy")
    if np.isin(first, (0, 1, 2)).all() and (first.any() or expected):
        return model or generic_channel(None, memory)
    centred = Conditioner(Settings(given.samples_per_bit, centres=True, carrier=Carrier.of(model)))(
        first
    )
    return first_model(centred, memory, model)
