"""The command `fieldscale evaporation`."""

from pathlib import Path
from typing import Any

import click

from fieldscale.cli import options

_TIMINGS = ("before-reading", "after-reading", "after-previous", "since-previous", "until-next")


@click.command("evaporation")
@click.argument("storage", nargs=-1, required=True, type=options.PATH)
@options.out("Folder for the table of evaporation, the summary and the plot.")
@click.option(
    "--depth",
    type=options.POSITIVE,
    metavar="CM",
    help="Thickness of the drying layer. Default: the storage's depth column, or else 22.5.",
)
@click.option(
    "--timing",
    type=click.Choice(["auto", *_TIMINGS]),
    default="auto",
    show_default=True,
    help="When the water on a row arrived. auto takes what fits the readings best.",
)
@options.reading_samples
@options.seed
@options.reporting
def command(storage: tuple[Path, ...], out: Path, **given: Any) -> list[Path]:
    """Estimate a bare soil's diffusivity and evaporation from its storage."""
    from fieldscale.workflow.experiments.evaporation import evaporation_to_folder

    evaporation_to_folder(storage, out=out, **given)
    return [out]
