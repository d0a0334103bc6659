"""The command `fieldscale demo`."""

from pathlib import Path
from typing import Any

import click

from fieldscale.cli import options


@click.command("demo")
@click.option(
    "--out",
    type=options.PATH,
    default="fieldscale-demo",
    show_default=True,
    metavar="DIR",
    help="Folder for the inputs and the results.",
)
@options.overwrite
@click.option(
    "--cell",
    type=options.POSITIVE,
    default=2.0,
    show_default=True,
    metavar="METRES",
    help="Cell size.",
)
@options.seed
@options.computing
@options.reporting
def command(out: Path, **given: Any) -> list[Path]:
    """Make a synthetic field and run the whole job on it."""
    from fieldscale.workflow.compiling import compiling_ahead
    from fieldscale.workflow.demo import run_demo

    with compiling_ahead(given.get("threads")):
        run_demo(out=out, **given)
    return [out]
