"""What a plan allows its C decoder."""

from bisect import bisect
from dataclasses import replace
from typing import NamedTuple

from convpolar._codes.code import Code
from convpolar._decoding.planned import planned_limits
from convpolar._export.device import LONGEST_LIST, Device
from convpolar._export.instructions import worst_case


class Budget(NamedTuple):
    """None is no limit. The names are those of a code's settings."""

    max_ram: int | None = None
    max_instructions: int | None = None

    @staticmethod
    def of(code: Code) -> "Budget | None":
        """That of its plan, if it had one."""
        limits = planned_limits(code)
        return Budget(**limits) if limits else None

    def settings(self) -> dict[str, int]:
        return {name: limit for name, limit in self._asdict().items() if limit}

    def excess(self, device: Device) -> str | None:
        """What it takes beyond a limit, in words."""
        if self.max_ram and device.ram > self.max_ram:
            return f"{device.ram:,} bytes of RAM, and the limit is {self.max_ram:,}"
        if self.max_instructions and (most := worst_case(device)) > self.max_instructions:
            return f"up to {most:,} instructions, and the limit is {self.max_instructions:,}"
        return None

    def longest_list(self, device: Device) -> int:
        """0 if not even SC keeps to it."""

        def is_too_long(size: int) -> bool:
            return self.excess(replace(device, list_size=size)) is not None

        return bisect(range(1, LONGEST_LIST + 1), False, key=is_too_long)
