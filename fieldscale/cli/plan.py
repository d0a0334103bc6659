"""`fieldscale plan`."""

from pathlib import Path
from typing import Any

import click

from fieldscale.cli import options


@click.command("plan")
@click.argument("folder", metavar="DIR", type=options.PATH)
@click.option(
    "--add", required=True, type=click.IntRange(1), metavar="N", help="The number of new sites."
)
@options.out("GeoPackage of the new sites. A GPX file and a summary go beside it.", "X.gpkg")
@click.option(
    "--target-error",
    type=options.POSITIVE,
    metavar="SD",
    help="Also find the grid spacing that keeps the SD of each ln factor below this; "
    "0.2 is about 20 %.",
)
@options.reporting
def command(folder: Path, out: Path, **given: Any) -> list[Path]:
    """Find where to sample next, from the results of `fieldscale map`."""
    from fieldscale.workflow.planning import plan_to_file

    return plan_to_file(folder, out=out, **given)
