"""`fieldscale hydrus`."""

from pathlib import Path
from typing import Any

import click

from fieldscale.cli import options


@click.command("hydrus")
@click.argument("run", type=options.PATH, metavar="DIR")
@options.out("Folder for the projects, one subfolder each.")
@click.option(
    "--at",
    type=options.PATH,
    metavar="POINTS",
    help="Use the kriged soil at these points, instead of the sites' own.",
)
@options.reading_points
@click.option(
    "--depth",
    type=options.POSITIVE,
    metavar="CM",
    help="Length of a column that drains freely. Default: the run's, or 100.",
)
@click.option(
    "--water-table",
    type=options.POSITIVE,
    metavar="CM",
    help="End the column at a water table this deep. Default: the run's, unless --depth is given.",
)
@click.option(
    "--days",
    callback=options.numbers,
    metavar="LIST",
    help="Days after wetting on which HYDRUS prints. Default: the run's, or 1,5,30.",
)
@click.option(
    "--nodes",
    type=click.IntRange(3, 1001),
    default=201,
    show_default=True,
    help="Nodes in each column.",
)
@options.reporting
def command(run: Path, out: Path, **given: Any) -> list[Path]:
    """Write a HYDRUS-1D project for each site of a finished run."""
    from fieldscale.workflow.hydrus import export_hydrus

    export_hydrus(run, out=out, **given)
    return [out]
