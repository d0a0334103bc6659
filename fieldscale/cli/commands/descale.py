"""The command `fieldscale descale`."""

from pathlib import Path
from typing import Any

import click

from fieldscale.cli import options, soil_options


@click.command("descale")
@click.argument("folder", metavar="DIR", type=options.PATH)
@click.option("--out", type=options.PATH, metavar="DIR", help="Another folder for the new maps.")
@options.overwrite
@soil_options.descaling
@options.computing
@options.reporting
def command(folder: Path, out: Path | None, **given: Any) -> list[Path]:
    """More maps from a finished run, with no refit.

    An option that is not given stays as it was in that run.
    """
    from fieldscale.workflow.soils.descaling import further_maps

    return further_maps(folder, out, given)[1]
