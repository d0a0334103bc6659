"""The command `fieldscale scale`."""

from pathlib import Path
from typing import Any

import click

from fieldscale.cli import options, soil_options


@click.command("scale")
@click.argument("samples", nargs=-1, required=True, type=options.PATH)
@options.out("Folder for the site table, the summary and the report.")
@options.reading_samples
@soil_options.scaling
@soil_options.water_table
@options.seed
@options.reporting
def command(samples: tuple[Path, ...], out: Path, **given: Any) -> list[Path]:
    """Fit a reference soil and each site's factors. Needs no coordinates."""
    from fieldscale.workflow.soils.jobs import run_scale

    run_scale(list(samples), out=out, **given)
    return [out]
