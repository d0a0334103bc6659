"""Options that several commands share. Each reaches the library under its own name."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
PATH = click.Path(path_type=Path)
POSITIVE = click.FloatRange(0, float("inf"), min_open=True, max_open=True)


def together(*decorators: Decorator) -> Decorator:
    """Return one decorator that adds several options, in the order given."""
    return lambda function: functools.reduce(lambda f, add: add(f), reversed(decorators), function)


def pairs(_: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    """Parse an option's repeated KEY=VALUE into a dict."""
    for text in texts:
        if "=" not in text:
            raise click.BadParameter(f"write it as {option.metavar}, not {text!r}.")
    return {key.strip(): value for key, value in (text.split("=", 1) for text in texts)}


def numbers(_: click.Context, __: click.Parameter, text: str | None) -> tuple[float, ...] | None:
    """Parse an option such as 1,5,30 into numbers."""
    try:
        return None if text is None else tuple(float(part) for part in text.split(","))
    except ValueError:
        raise click.BadParameter(f"give numbers separated by commas, not {text!r}.") from None


def names(_: click.Context, __: click.Parameter, text: str | None) -> list[str]:
    """Split an option's list of names at its commas."""
    return [name.strip() for name in text.split(",")] if text else []


def single(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> str | None:
    """Return an option's one value. A second is refused, where click would drop the first."""
    if len(texts) > 1:
        raise click.BadParameter(f"give one, not both {texts[0]!r} and {texts[1]!r}.")
    return texts[0] if texts else None


def count_or(word: str) -> Callable[[click.Context, click.Parameter, str | None], Any]:
    """Return a callback that parses a positive whole number, or `word`."""

    def parse(_: click.Context, __: click.Parameter, text: str | None) -> int | str | None:
        if text is None or text == word:
            return text
        if not text.isdecimal() or int(text) < 1:
            raise click.BadParameter(f"give a positive whole number or {word!r}, not {text!r}.")
        return int(text)

    return parse


def out(what: str, metavar: str = "DIR") -> Decorator:
    """Return a decorator that adds the required `--out`, and `--overwrite`."""
    return together(
        click.option("--out", required=True, type=PATH, metavar=metavar, help=what), overwrite
    )


overwrite = click.option(
    "--overwrite", is_flag=True, help="Replace results that fieldscale wrote earlier."
)
seed = click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="Seed of random draws."
)
us_units = click.option(
    "--us-units", is_flag=True, help="Show acres, inches and feet. Options and rasters stay metric."
)

terrain = click.option(
    "--terrain",
    multiple=True,
    callback=single,
    metavar="[COLUMN=]FILE",
    help="Elevation as a raster or points. Its slope, relief and wetness become covariates.",
)

reading_points = together(
    click.option("--crs", help="CRS of coordinates that carry none, such as EPSG:32611."),
    click.option(
        "--column",
        "columns",
        multiple=True,
        callback=pairs,
        metavar="ROLE=NAME",
        help="The column that has a role, such as site=PlotNo. Repeatable.",
    ),
    click.option("--layer", metavar="NAME", help="The sheet or layer to read."),
)

reading_samples = together(
    reading_points,
    click.option(
        "--unit",
        "units",
        multiple=True,
        callback=pairs,
        metavar="ROLE=UNIT",
        help="A column's unit, such as head=kPa. Repeatable.",
    ),
    click.option("--wide", metavar="PATTERN", help="Columns named by suction, such as 'Pr{head}'."),
    click.option("--sites", type=PATH, metavar="FILE", help="Each site's coordinates or group."),
)

grid = together(
    click.option(
        "--boundary",
        type=PATH,
        metavar="FILE",
        help="The field's outline. Default: the buffered hull of the sites.",
    ),
    click.option(
        "--cell", type=POSITIVE, metavar="METRES", help="Cell size. Default: about 250,000 cells."
    ),
    click.option("--like", type=PATH, metavar="RASTER", help="Use this raster's grid."),
)

kriging = together(
    click.option(
        "--variogram", type=PATH, metavar="FILE", help="A known variogram. Default: fit one."
    ),
    click.option(
        "--covariate",
        "covariates",
        multiple=True,
        metavar="FILE[#NAME]",
        help="Points, a raster or polygons that may explain the values. NAME is a band, a column "
        "or all. classes=FILE or amounts=FILE says what its numbers are. Repeatable.",
    ),
    terrain,
    click.option(
        "--drift",
        multiple=True,
        metavar="COLUMN|RASTER",
        help="An external drift. RASTER#BAND picks a band. Repeatable.",
    ),
    click.option("--trend", type=click.Choice(["linear"]), help="A trend in x and y."),
    click.option("--mean", type=float, help="The known mean, for simple kriging."),
    click.option(
        "--neighbours",
        callback=count_or("all"),
        metavar="N|all",
        help="Nearest points of each variable to use. Default: chosen from their number.",
    ),
    click.option(
        "--block", type=POSITIVE, metavar="METRES", help="Average over square blocks of this side."
    ),
    click.option(
        "--keep-extremes", is_flag=True, help="Keep the values that are far unlike all the others."
    ),
    click.option(
        "--engine",
        type=click.Choice(["fieldscale", "pykrige"]),
        default="fieldscale",
        show_default=True,
        help="The program that solves the kriging system.",
    ),
)

threads = click.option(
    "--threads", type=click.IntRange(1), metavar="N", help="Threads to use. Default: all cores."
)
computing = together(
    threads,
    click.option("--scheduler", metavar="ADDRESS", help="Run the tiles on this Dask scheduler."),
)


def reporting(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add `--progress` and `--quiet`. The command gets `progress` and returns the paths written."""

    @click.option(
        "--progress",
        "style",
        type=click.Choice(["bar", "json"]),
        default="bar",
        help="json prints one JSON object a line, for other programs.",
    )
    @click.option("--quiet", is_flag=True, help="Print nothing but errors.")
    @functools.wraps(function)
    def run(style: str, quiet: bool, **options: Any) -> None:
        from fieldscale.cli.display import display

        with display(style, quiet=quiet) as progress:
            progress.done(function(progress=progress, **options))

    return run
