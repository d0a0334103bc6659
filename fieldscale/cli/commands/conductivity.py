"""The command `fieldscale conductivity`."""

from pathlib import Path
from typing import Any

import click

from fieldscale.cli import options

_ERROR = click.FloatRange(0, float("inf"), max_open=True)


@click.command("conductivity")
@click.argument("profiles", nargs=-1, required=True, type=options.PATH)
@options.out("Table of K(θ) with the sites' coordinates, ready for `fieldscale map`.", "X.csv")
@click.option(
    "--method",
    type=click.Choice(["auto", "averaged", "differences", "polynomial", "drainage-equation"]),
    default="auto",
    show_default=True,
    help="How flux is taken from storage: time-averaged or plain differences, or a smooth curve.",
)
@click.option(
    "--gradient",
    type=click.Choice(["measured", "two-depths", "unit"]),
    default="measured",
    show_default=True,
    help="The hydraulic gradient: between neighbouring tensiometers, the outermost two, or 1.",
)
@click.option(
    "--theta-error",
    type=_ERROR,
    metavar="SD",
    help="Error of one water content, as a fraction. Default: from the readings' scatter.",
)
@click.option(
    "--head-error",
    type=_ERROR,
    metavar="CM",
    help="Error of one head. Default: from the readings' scatter.",
)
@options.reading_samples
@options.reporting
def command(profiles: tuple[Path, ...], out: Path, **given: Any) -> list[Path]:
    """Find K(θ) from a drainage experiment's water contents and heads."""
    from fieldscale.workflow.experiments.conductivity import conductivity_to_file

    conductivity_to_file(profiles, out=out, **given)
    return [out]
