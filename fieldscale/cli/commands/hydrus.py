"""The command `fieldscale hydrus`."""

from pathlib import Path
from typing import Any

import click

from fieldscale.cli import options
from fieldscale.cli.commands.season import season_options


@click.command("hydrus")
@click.argument("run", type=options.PATH, metavar="DIR")
@options.out("Folder for the projects, one subfolder each.")
@click.option(
    "--at",
    type=options.PATH,
    metavar="POINTS",
    help="Use the kriged soil at these points, instead of the sites' own.",
)
@click.option("--crs", help="CRS of points whose coordinates carry none, such as EPSG:32611.")
@click.option("--layer", metavar="NAME", help="The points' sheet or layer.")
@click.option(
    "--depth",
    type=options.POSITIVE,
    metavar="CM",
    help="Length of the column, or over a water table the depth of an observation node. "
    "Default: the run's or 100, and 200 in a season.",
)
@click.option(
    "--water-table",
    type=options.POSITIVE,
    metavar="CM",
    help="End the column at a water table this deep. Default: the run's, unless --depth is "
    "given without a season.",
)
@click.option(
    "--days",
    callback=options.numbers,
    metavar="LIST",
    help="Days from the start on which HYDRUS prints. Default: the run's or 1,5,30, and every "
    "30th in a season.",
)
@click.option(
    "--nodes",
    type=click.IntRange(3, 1001),
    default=201,
    show_default=True,
    help="Nodes in each column.",
)
@click.option(
    "--closed-form",
    is_flag=True,
    help="For curves that HYDRUS has no formula for, write the nearest formula, not a table.",
)
@season_options(required=False)
@options.reporting
def command(run: Path, out: Path, **given: Any) -> list[Path]:
    """Write a HYDRUS-1D project for each site of a finished run.

    The site's own profile drains under a cover. With --weather, --crop, --start and --end it
    goes through that season.
    """
    from fieldscale.workflow.hydrus.export import export_hydrus

    export_hydrus(run, out=out, **given)
    return [out]
