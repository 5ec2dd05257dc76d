"""What a user says of a stream."""

from enum import Enum, auto
from typing import NamedTuple

from convpolar._base import checks
from convpolar._base.warning import option


class Form(Enum):
    """What the frames of a stream hold."""

    RECORDS = auto()
    PACKETS = auto()
    RAW = auto()

    @staticmethod
    def of(raw: bool, packets: bool) -> "Form":
        if checks.flag("packets", packets) and raw:
            raise ValueError(f"give {option('raw')} or {option('packets')}, not both")
        return Form.PACKETS if packets else Form.RAW if raw else Form.RECORDS


class Options(NamedTuple):
    format: str
    invert: bool
    offset: float
    samples_per_bit: float
    learn: bool
