"""A progress bar on standard error."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress


class Bar:
    """Without a `display`, it shows nothing."""

    def __init__(self, display: Progress | None = None) -> None:
        self.title = ""
        self._display = display
        if display:
            self._task = display.add_task("", total=None, status="")

    def show(self, status: str, done: float | None = None) -> None:
        """`done` runs from 0 to 1, and is None while that is unknown."""
        if self._display:
            self._display.update(
                self._task, description=self.title, status=status, completed=done or 0
            )
            self._display.tasks[0].total = None if done is None else 1.0001

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Make way for other output."""
        if self._display:
            self._display.stop()
        yield
        if self._display:
            self._display.start()


@contextmanager
def progress_bar(wanted: bool | None = None) -> Iterator[Bar]:
    """A bar that leaves nothing behind. By default it shows only on a terminal."""
    if not (sys.stderr.isatty() if wanted is None else wanted):
        yield Bar()
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=24),
        progress.TextColumn("{task.fields[status]}", markup=False),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        refresh_per_second=5,
    ) as display:
        yield Bar(display)
