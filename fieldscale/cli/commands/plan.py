"""The command `fieldscale plan`."""

from pathlib import Path
from typing import Any

import click

from fieldscale.cli import options


@click.command("plan")
@click.argument("folder", metavar="BOUNDARY|DIR", type=options.PATH)
@click.option(
    "--add", required=True, type=click.IntRange(1), metavar="N", help="The number of new sites."
)
@options.out("GeoPackage of the new sites. A GPX file and a summary go beside it.", "X.gpkg")
@click.option(
    "--covariate",
    "covariates",
    multiple=True,
    metavar="FILE[#NAME]",
    help="With a boundary: points, a raster or polygons whose range the sites should span. "
    "NAME is a band, a column or all. Repeatable.",
)
@options.terrain
@click.option(
    "--pairs",
    type=click.IntRange(0),
    metavar="N",
    help="With a boundary: how many of the sites lie close beside another. Default: a tenth.",
)
@click.option("--crs", help="CRS of a boundary that states none, such as EPSG:32611.")
@click.option(
    "--target-error",
    type=options.POSITIVE,
    metavar="SD",
    help="With a run: also find the grid spacing that keeps the SD of each ln factor below this; "
    "0.2 is about 20 %.",
)
@options.seed
@options.us_units
@options.reporting
def command(folder: Path, out: Path, **given: Any) -> list[Path]:
    """Find where to sample: first, in a boundary, or next, after `fieldscale map`."""
    from fieldscale.workflow.points.planning import plan

    on_earth = plan(folder, out=out, **given).sites.crs is not None
    return [out, *[out.with_suffix(".gpx")] * on_earth, out.with_suffix(".json")]
