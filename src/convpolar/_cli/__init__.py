"""The command line: parsing and printing only.

Commands import the library inside their bodies, so that `--help` does not wait for it.
"""

import io
import os
import signal
import sys

import typer

from convpolar._base.version import __version__
from convpolar._base.warning import on_command_line
from convpolar._cli import capacity, design, export, fit, plan, results, simulate, streams
from convpolar._cli.common import BAD_INPUT, say

app = typer.Typer(
    help="Polar and convolutional polar codes on channels with memory.",
    epilog="Exit status: 0 done, 1 data could not be recovered, 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    plan.plan,
    design.design,
    simulate.simulate,
    simulate.reproduce,
    results.plot,
    results.merge,
    capacity.capacity,
    fit.fit,
    streams.encode,
    streams.transmit,
    streams.decode,
    export.export,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"convpolar {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


def run(arguments: list[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    try:
        with on_command_line(say):
            app(arguments, prog_name="convpolar")
    except SystemExit as stop:
        return int(stop.code or 0)
    except OSError as error:
        say(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
    except ValueError as error:
        say(f"error: {error}")
    return BAD_INPUT


def main() -> None:
    # Linear algebra here is on tiny matrices, for which starting threads only costs time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # A label must not fail on an ASCII terminal.
        sys.stdout.reconfigure(errors="backslashreplace")
    # As Ctrl-C, so that progress is saved and no half-written file is left.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    status = run()
    if status > BAD_INPUT:  # Interrupted: do not wait for a thread that may be compiling.
        say("interrupted")
        os._exit(status)
    sys.exit(status)
