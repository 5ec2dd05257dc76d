"""The formats of samples, and how bare ones are stored."""

from typing import NamedTuple

import numpy as np

from convpolar._base.arrays import Array


class Bare(NamedTuple):
    """Values one after the other, with no header. A complex one is I and then Q."""

    component: str
    is_complex: bool = False
    zero: float = 0
    """Unsigned samples have theirs in the middle of the range."""

    @property
    def size(self) -> int:
        return np.dtype(self.component).itemsize * (1 + self.is_complex)

    def values(self, data: bytes) -> Array:
        """Of the whole samples in `data`."""
        count = len(data) // self.size * (1 + self.is_complex)
        values = np.frombuffer(data, self.component, count)
        if self.zero or (self.is_complex and values.dtype.kind != "f"):
            values = values.astype(np.float32) - np.float32(self.zero)
        return values.view(f"<c{2 * values.itemsize}") if self.is_complex else values


BARE = {
    "bytes": Bare("u1"),
    "int8": Bare("i1"),
    "int16": Bare("<i2"),
    "int32": Bare("<i4"),
    "uint8": Bare("u1", zero=128),
    "uint16": Bare("<u2", zero=1 << 15),
    "float32": Bare("<f4"),
    "float64": Bare("<f8"),
    "complex64": Bare("<f4", True),
    "complex128": Bare("<f8", True),
    "cint8": Bare("i1", True),
    "cint16": Bare("<i2", True),
    "cuint8": Bare("u1", True, 127.5),
}
HARD_FORMATS = {"bits": 2, "bytes": 256}  # And how many different values each holds.
READ_WHOLE = ("wav", "sigmf", "mat")
SAMPLE_FORMATS = ("bits", *BARE, "text", "npy", *READ_WHOLE)
MOST_MEBIBYTES = 256


def looks_packed(data: bytes) -> bool:
    """Whether the bytes are spread evenly, as random bits are and samples are not."""
    counts = np.bincount(np.frombuffer(data[: 1 << 16], np.uint8) >> 5, minlength=8)
    return bool(
        abs(counts - counts.mean()).max() < 4 * np.sqrt(counts.mean()) + 0.1 * counts.mean()
    )


def looks_like_floats(data: bytes, kind: str) -> bool:
    """Whether the values are of one size. Other bytes, taken for floats, are of every size."""
    component = Bare(BARE[kind].component)
    values = component.values(data)
    pairs = values[: len(values) // 2 * 2].reshape(-1, 2)[:: len(values) // 10**5 + 1]
    with np.errstate(invalid="ignore"):
        sizes = abs(pairs[pairs != 0])
    # A double of few digits would pass for a zero and a float.
    if not pairs[:, 0].view(f"u{component.size}").any() or np.isfinite(sizes).mean() < 0.99:
        return False
    low, high = np.quantile(sizes[np.isfinite(sizes)], [0.05, 0.995])
    return bool(1e-12 < low <= high < min(1e12, 1e8 * float(low)))
