"""The command `fieldscale zones`."""

from pathlib import Path
from typing import Any

import click

from fieldscale.cli import options

zoning = options.together(
    click.option(
        "--breaks",
        callback=options.numbers,
        metavar="LIST",
        help="Split the first raster at these values, instead of clustering.",
    ),
    click.option(
        "--min-area",
        type=float,
        metavar="HA",
        help="Smaller patches join a neighbour. Default: 0.25, or less in a field under 50 ha.",
    ),
    click.option(
        "--rates",
        callback=options.numbers,
        metavar="LIST",
        help="A rate for each zone, from low to high. Writes a prescription.",
    ),
    click.option(
        "--rate-unit",
        metavar="UNIT",
        help="Of the rates, such as kg/ha, lb/ac, L/ha, seeds/ac, mm or in. Writes ISOXML too.",
    ),
    click.option(
        "--pivot",
        callback=options.numbers,
        metavar="X,Y,RADIUS",
        help="A centre pivot, to get a depth of water for each sector. X and Y are in the maps' "
        "CRS, or longitude and latitude. RADIUS is in metres.",
    ),
    click.option(
        "--sectors", type=int, metavar="N", help="The pivot's number of sectors. Default: 36."
    ),
    click.option(
        "--refill",
        type=float,
        metavar="SHARE",
        help="The share of the mapped water that the pivot applies. Default: 0.5 of root-zone "
        "water, and all of any other map.",
    ),
    options.us_units,
)


@click.command("zones")
@click.argument("rasters", nargs=-1, required=True, type=options.PATH)
@options.out("GeoPackage of the zones. Their raster and summary are written beside it.", "X.gpkg")
@click.option(
    "--zones",
    callback=options.count_or("auto"),
    metavar="auto|N",
    help="The number of zones. Default: one for each of --rates, or else auto.",
)
@zoning
@click.option(
    "--boundary",
    type=options.PATH,
    metavar="FILE",
    help="The field's outline. Default: the ground that all rasters cover.",
)
@click.option("--crs", help="CRS of rasters that state none, such as EPSG:32611.")
@click.option("--report", is_flag=True, help="Write a short report too, as X.html.")
@options.seed
@options.reporting
def command(rasters: tuple[Path, ...], out: Path, **given: Any) -> list[Path]:
    """Draw management zones from any rasters, and a prescription."""
    from fieldscale.io.results.zone_files import zone_paths
    from fieldscale.workflow.zoning import zone_rasters

    paths = zone_paths(zone_rasters(rasters, out=out, **given), out)
    return [*paths.values(), *[out.with_suffix(".html")] * given["report"]]
