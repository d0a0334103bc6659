"""The command `fieldscale variogram`."""

from pathlib import Path
from typing import Any

import click

from fieldscale.cli import options
from fieldscale.cli.commands.krige import variable


@click.command("variogram")
@variable
@options.out("Folder for the variogram file, the tables and the plots.")
@click.option(
    "--lag",
    type=options.POSITIVE,
    metavar="METRES",
    help="Width of the lag classes. Default: 8 to 15 classes.",
)
@click.option(
    "--max-lag",
    type=options.POSITIVE,
    metavar="METRES",
    help="Where the classes end. Default: half the survey's diameter.",
)
@click.option(
    "--estimator",
    type=click.Choice(["matheron", "cressie", "dowd"]),
    default="matheron",
    show_default=True,
    help="Of the experimental variograms. The last two resist outliers.",
)
@click.option(
    "--azimuths",
    callback=options.numbers,
    metavar="LIST",
    help="Directions, in degrees clockwise from north. Default: four, 45° apart.",
)
@click.option(
    "--tolerance",
    type=click.FloatRange(0, 90, min_open=True),
    default=22.5,
    show_default=True,
    metavar="DEGREES",
    help="How far a pair may lie from a direction.",
)
@options.reading_points
@options.kriging
@options.seed
@options.us_units
@options.reporting
def command(points: Path, out: Path, **given: Any) -> list[Path]:
    """Estimate, fit and cross-validate the variogram of any point variable."""
    from fieldscale.workflow.points.variography import variogram

    variogram(points, out=out, **given)
    return [out]
