"""The command `fieldscale map`."""

from pathlib import Path
from typing import Any

import click

from fieldscale.cli import options, soil_options
from fieldscale.cli.commands.zones import zoning
from fieldscale.cli.garbage import lasting_objects


@click.command("map")
@click.argument("samples", nargs=-1, required=True, type=options.PATH)
@options.out("Folder for the maps, the tables and the report.")
@options.reading_samples
@soil_options.scaling
@options.grid
@options.kriging
@soil_options.descaling
@click.option(
    "--zones", callback=options.count_or("auto"), metavar="auto|N", help="Draw management zones."
)
@click.option(
    "--zone-by",
    callback=options.names,
    metavar="LIST",
    help="The maps to zone. Default: available_water,conductivity.",
)
@zoning
@options.seed
@options.computing
@options.reporting
def command(samples: tuple[Path, ...], out: Path, **given: Any) -> list[Path]:
    """The whole job: soil samples in, maps with uncertainty out."""
    with lasting_objects():
        from fieldscale.workflow.compiling import compiling_ahead
        from fieldscale.workflow.soils.mapping import map_field

    with compiling_ahead(given["threads"]):
        map_field(list(samples), out=out, **given)
    return [out]
