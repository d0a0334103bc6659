"""The command `fieldscale flow`."""

from pathlib import Path
from typing import Any

import click

from fieldscale.cli import options


@click.command("flow")
@click.argument("case", type=options.PATH, metavar="CASE.json")
@options.out("Folder for totals.csv, profiles.csv and summary.json.")
@click.option(
    "--cells",
    type=click.IntRange(4, 100_000),
    metavar="N",
    help="Cells in the column. Default: doubled until the answer stops changing.",
)
@options.reporting
def command(case: Path, out: Path, **given: Any) -> list[Path]:
    """Solve Richards' equation for one soil column."""
    from fieldscale.workflow.experiments.flow import run_flow_case

    return run_flow_case(case, out=out, **given)
