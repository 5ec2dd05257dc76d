"""WAV files. SciPy reads and writes their samples."""

import io
import struct
import warnings
from contextlib import suppress

import numpy as np

from convpolar._base.arrays import Array
from convpolar._base.warning import warn
from convpolar._formats.text import PlacedError

_RATE = 48_000  # A stream has no rate, and a WAV file must name one.
_UNKNOWN_WAV_SIZE = 0x7FFF0000  # A recorder that writes to a pipe leaves this or more, or 0.
_MOST_CHUNKS = 1000
_HALVED = b"convpolar: these samples are halved\0"
"""A comment. The outer points of PAM4 and of large QAMs lie beyond 1, where a player would clip."""


def as_wav(values: Array, halved: bool) -> bytes:
    """Of floats (samples,) or (samples, channels)."""
    from scipy.io import wavfile

    file = io.BytesIO()
    wavfile.write(file, _RATE, values / 2 if halved else values)
    whole = file.getvalue()
    if not halved:
        return whole
    data = _wav_layout(whole)[0] - 8
    comment = _chunk(b"LIST", b"INFO" + _chunk(b"ICMT", _HALVED))
    return _chunk(b"RIFF", whole[8:data] + comment + whole[data:])


def _chunk(name: bytes, content: bytes) -> bytes:
    return name + struct.pack("<I", len(content)) + content


def wav_samples(raw: bytes, name: str, whole: bool) -> tuple[Array, str]:
    """(samples,) or (samples, channels), in the file's own units; and what kind of file it is."""
    from scipy.io import wavfile

    start, promised, frame, channels = _wav_layout(raw)
    size = (len(raw) - start) // frame * frame
    if start and not 0 < promised <= size:
        if 0 < promised < _UNKNOWN_WAV_SIZE:
            report_cut_off(name, size // frame, promised // frame, whole)
        head = b"RIFF" + struct.pack("<I", start - 8 + size) + raw[8 : start - 4]
        raw = head + struct.pack("<I", size) + raw[start : start + size]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", wavfile.WavFileWarning)  # Of chunks without samples.
            rate, values = wavfile.read(io.BytesIO(raw))
    except Exception as error:  # The reader raises whatever the damage happens to cause.
        cause = error if isinstance(error, ValueError) else "its header is damaged"
        raise ValueError(f"it cannot be read as a WAV file: {cause}") from None
    if frame == 3 * channels:  # SciPy puts 24 bits at the top of 32.
        values = values >> 8
    if values.dtype.kind == "f" and _HALVED in raw[:start]:
        values = values * 2
    return centred(values, values.dtype), f"WAV at {rate:,} Hz"


def _wav_layout(raw: bytes) -> tuple[int, int, int, int]:
    """Where the samples start, their promised bytes, those of one instant, and the channels.

    The start is 0 unless the file is a plain RIFF whose chunks lead there.
    """
    order = ">" if raw.startswith(b"RIFX") else "<"
    place, frame, channels = 12, 1, 1
    with suppress(struct.error):
        for _ in range(_MOST_CHUNKS):
            name, size = struct.unpack_from(f"{order}4sI", raw, place)
            place += 8
            if name == b"data":
                return place if raw.startswith(b"RIFF") else 0, size, frame or 1, channels
            if name == b"fmt ":
                channels, frame = struct.unpack_from(f"{order}2xH8xH", raw, place)
            place += size + size % 2
    return 0, 0, 1, 1


def report_cut_off(name: str, found: int, promised: int, whole: bool) -> None:
    cause = f"{name}: it is cut off: its header promises {promised:,} values, and it has {found:,}"
    if whole:
        raise PlacedError(cause)
    warn(cause)


def centred(values: Array, stored: np.dtype[np.generic]) -> Array:
    """Unsigned samples have their zero in the middle of their range."""
    if stored.kind != "u":
        return values.astype(values.dtype.newbyteorder("="), copy=False)
    middle = 2.0 ** (8 * stored.itemsize - 1)
    return values - (middle - 0.5) * (1 + 1j) if values.dtype.kind == "c" else values - middle
