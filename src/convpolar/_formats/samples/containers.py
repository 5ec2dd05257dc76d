"""Recordings that say what they hold: WAV and SigMF."""

import io
import os
import re
import warnings
from pathlib import Path

import numpy as np

from convpolar._base.arrays import Array
from convpolar._base.warning import warn
from convpolar._formats.samples.formats import MOST_MEBIBYTES


def wav_samples(raw: bytes) -> tuple[Array, str]:
    """(samples,) or (samples, channels), in the file's own units; and what kind of file it is."""
    from scipy.io import wavfile

    raw = _as_far_as_it_goes(raw)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", wavfile.WavFileWarning)  # Of chunks without samples.
            rate, values = wavfile.read(io.BytesIO(raw))
    except Exception as error:  # The reader raises whatever the damage happens to cause.
        cause = error if isinstance(error, ValueError) else "its header is damaged"
        raise ValueError(f"it cannot be read as a WAV file: {cause}") from None
    return _centred(values, values.dtype), f"WAV at {rate:,} Hz"


def _as_far_as_it_goes(raw: bytes) -> bytes:
    """A recorder that was stopped, or wrote to a pipe, leaves lengths of 0 or of too much."""
    found = re.match(rb"RIFF.{4}WAVE.*?fmt .{16}(..).*?data(.{4})", raw[:4096], re.DOTALL)
    if not found or not (frame := int.from_bytes(found[1], "little")):
        return raw
    size = (len(raw) - found.end()) // frame * frame
    if 0 < int.from_bytes(found[2], "little") <= size:
        return raw
    head = b"RIFF" + (found.end() - 8 + size).to_bytes(4, "little") + raw[8 : found.start(2)]
    return head + size.to_bytes(4, "little") + raw[found.end() :][:size]


def sigmf_samples(name: str) -> tuple[Array, str]:
    """By the name of the metadata, of the data, or of their archive."""
    from sigmf import sigmffile

    names = sigmffile.get_sigmf_filenames(name)
    if not name.endswith(".sigmf") and not names["meta_fn"].is_file():
        raise ValueError(f"it needs {names['meta_fn']} beside it, or else its own format named")
    if any(one.is_file() and os.path.getsize(one) > MOST_MEBIBYTES << 20 for one in names.values()):
        raise ValueError(f"a SigMF recording may have at most {MOST_MEBIBYTES} MiB")
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always")
            recording = sigmffile.fromfile(Path(name), autoscale=False)
            if recording.data_file is None and recording.data_buffer is None:
                raise ValueError(f"{names['data_fn']} is missing")
            values, datatype = recording.read_samples(), recording.get_global_field("core:datatype")
    except Exception as error:
        raise ValueError(f"it cannot be read as SigMF: {error}") from None
    for remark in remarks:
        if remark.category is UserWarning:
            warn(f"{name}: {remark.message}")
    return _centred(values, sigmffile.dtype_info(datatype)["component_dtype"]), f"SigMF, {datatype}"


def _centred(values: Array, stored: np.dtype[np.generic]) -> Array:
    if stored.kind != "u":
        return values.astype(values.dtype.newbyteorder("="), copy=False)
    middle = 2.0 ** (8 * stored.itemsize - 1)
    return values - (middle - 0.5) * (1 + 1j) if values.dtype.kind == "c" else values - middle
