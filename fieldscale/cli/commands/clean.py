"""The command `fieldscale clean`."""

from pathlib import Path
from typing import Any

import click

from fieldscale.cli import options


@click.command("clean")
@click.argument("points", type=options.PATH)
@click.option("--value", required=True, metavar="COLUMN", help="The sensor's column of values.")
@options.out(
    "GeoPackage of every row, with the column dropped. A picture goes beside it.", "X.gpkg"
)
@click.option(
    "--boundary",
    type=options.PATH,
    metavar="FILE",
    help="The field's outline. Default: only points far from the others are outside.",
)
@click.option(
    "--threshold",
    type=float,
    default=3.5,
    show_default=True,
    metavar="SD",
    help="How far a value must stand from its neighbours to be dropped.",
)
@click.option(
    "--trim",
    type=float,
    metavar="METRES",
    help="Drop this much at both ends of every pass. Default: as much as is biased.",
)
@click.option(
    "--keep",
    callback=lambda _, __, text: text.split(",") if text else (),
    metavar="LIST",
    help="Faults to leave in: position, outside, repeat, stop, turn, end, dropout, spike, unlike.",
)
@click.option(
    "--max-dropped",
    type=float,
    default=0.5,
    show_default=True,
    metavar="SHARE",
    help="Refuse a survey that would lose more than this.",
)
@options.reading_points
@options.us_units
@options.reporting
def command(points: Path, out: Path, **given: Any) -> list[Path]:
    """Find the faulty readings of a yield or soil sensor survey.

    Columns of times and passes are recognised, or named with --column time=NAME and
    --column pass=NAME. They show the stops, the turns and the ends of passes.
    """
    from fieldscale.workflow.points.cleaning import clean_survey

    clean_survey(points, out=out, **given)
    return [out, out.with_suffix(".png")]
