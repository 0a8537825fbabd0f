"""The command line. Each command imports what it needs when it runs, so that help is quick."""

import gc
import sys
from typing import Annotated

import typer

from gridwright.cli import adequacy, cases, comparing, pipeline, standalone
from gridwright.errors import GridwrightError
from gridwright.version import __version__

app = typer.Typer(
    help="Audited plans for island power systems, each with its distance from the best.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    *(cases.init, cases.upgrade, cases.add, cases.check),
    *(pipeline.run, pipeline.watch, pipeline.status, pipeline.serve),
    *(comparing.sweep, comparing.compare, cases.audit),
    *(standalone.forecast, standalone.powerflow, standalone.solve, standalone.template),
    adequacy.adequacy,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"gridwright {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Exit codes: 0 done, 1 failed, 2 bad input or usage, 3 no plan or no solution."""
    gc.set_threshold(100_000)  # by default, a tenth of start-up goes to scanning new modules
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="gridwright")
    except (GridwrightError, OSError) as error:
        print(error, file=sys.stderr)
        sys.exit(getattr(error, "exit_code", 1))
    finally:
        gc.freeze()  # or Python scans every object again as it ends
