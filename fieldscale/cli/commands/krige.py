"""The command `fieldscale krige`."""

from pathlib import Path
from typing import Any

import click

from fieldscale.cli import options

variable = options.together(
    click.argument("points", type=options.PATH),
    click.option("--value", required=True, metavar="COLUMN", help="The column of values."),
    click.option("--error-variance", metavar="COLUMN", help="Each value's squared standard error."),
    click.option("--log", is_flag=True, help="Krige the logarithms of a skewed variable."),
    click.option(
        "--signed", is_flag=True, help="The variable can be negative, though no sample is."
    ),
    click.option("--sites", type=options.PATH, metavar="FILE", help="Each site's coordinates."),
    click.option(
        "--sample-depth", type=float, metavar="CM", help="The depth to read, if there are several."
    ),
)


@click.command("krige")
@variable
@options.out("GeoTIFF with the bands mean and sd; with --at, a CSV file.", "X.tif")
@click.option(
    "--at", type=options.PATH, metavar="TARGETS", help="Predict at these points, not on a grid."
)
@click.option("--report", is_flag=True, help="Write a short report beside the map.")
@options.us_units
@options.reading_points
@options.grid
@options.kriging
@options.seed
@options.computing
@options.reporting
def command(points: Path, out: Path, **given: Any) -> list[Path]:
    """Krige any point variable to a raster, or to other points."""
    from fieldscale.workflow.points.kriging import krige

    krige(points, out=out, **given)
    return [out, *[out.with_suffix(".html")] * given["report"]]
