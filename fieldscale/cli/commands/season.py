"""The command `fieldscale season`."""

from pathlib import Path
from typing import Any

import click

from fieldscale.cli import options
from fieldscale.cli.soil_options import thresholds


def season_options(*, required: bool) -> options.Decorator:
    """Return a decorator that adds the options for the weather, the crop and the dates."""
    return options.together(
        click.option(
            "--weather",
            required=required,
            type=options.PATH,
            metavar="FILE",
            help="Daily rain, with reference evapotranspiration or temperatures. Include the year "
            "before the season if you can. KNMI, Daymet and NASA POWER files are read as they are.",
        ),
        click.option(
            "--crop",
            required=required,
            metavar="NAME|FILE",
            help="Such as maize, wheat, potato, cotton or grass; bare; or a crop's JSON file.",
        ),
        click.option("--start", required=required, metavar="DATE", help="Such as 2024-04-15."),
        click.option("--end", required=required, metavar="DATE", help="The last day."),
        click.option(
            "--planting",
            metavar="DATE",
            help="It recurs each year. Default: --start, or the crop's usual month if the season "
            "runs all year.",
        ),
        click.option(
            "--irrigation",
            metavar="FILE|auto",
            help="Dates and amounts, perhaps by site. auto refills the root zone, and so maps "
            "the need.",
        ),
        click.option(
            "--estimate-curves",
            is_flag=True,
            help="For a survey of field capacity and wilting point alone: take the rest of the "
            "curves from like textures.",
        ),
        click.option(
            "--latitude",
            type=float,
            metavar="DEGREES",
            help="Of the weather station. Default: the file's, or else the field's.",
        ),
        click.option("--elevation", type=float, metavar="METRES", help="Of the weather station."),
        click.option(
            "--wind-height",
            type=float,
            metavar="METRES",
            help="At which the wind was measured. Default: the file's, or else 2.",
        ),
        click.option(
            "--column",
            "columns",
            multiple=True,
            callback=options.pairs,
            metavar="ROLE=NAME",
            help="The column that has a role, such as rain=P24. Repeatable.",
        ),
        click.option(
            "--unit",
            "units",
            multiple=True,
            callback=options.pairs,
            metavar="ROLE=UNIT",
            help="A column's unit, such as rain=in or temperature=F. Repeatable.",
        ),
    )


@click.command("season")
@click.argument("folder", metavar="DIR", type=options.PATH)
@season_options(required=True)
@click.option(
    "--depth",
    type=options.POSITIVE,
    default=200.0,
    show_default=True,
    metavar="CM",
    help="Drainage is counted past this depth.",
)
@click.option(
    "--water-table",
    type=options.POSITIVE,
    metavar="CM",
    help="Its depth. Default: the run's, or else free drainage.",
)
@click.option(
    "--exceed",
    multiple=True,
    callback=thresholds,
    metavar="MAP=VALUE",
    help="Map the chance of passing a value, such as season_drainage=200. Repeatable.",
)
@click.option("--out", type=options.PATH, metavar="DIR", help="Another folder for the results.")
@options.overwrite
@options.us_units
@options.computing
@options.reporting
def command(folder: Path, **given: Any) -> list[Path]:
    """Drainage, runoff and crop stress under real weather, on a finished run."""
    from fieldscale.workflow.season.job import map_season

    return map_season(folder, **given)
