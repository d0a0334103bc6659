"""The options of scaling and descaling."""

import click

from fieldscale.cli import options


def thresholds(
    _: click.Context, __: click.Parameter, texts: tuple[str, ...]
) -> dict[str, list[float]]:
    """Return the values of each map from repeated MAP=VALUE options, as a click callback."""
    found: dict[str, list[float]] = {}
    for text in texts:
        name, _equals, value = text.partition("=")
        try:
            found.setdefault(name.strip(), []).append(float(value))
        except ValueError:
            raise click.BadParameter(f"write it as in seepage_5d=4, not {text!r}.") from None
    return found


scaling = options.together(
    click.option(
        "--method",
        metavar="NAME",
        help="similar, linear, saturation, warrick, ahmed, vogel, drainage, cumulative-drainage, "
        "outflow, infiltration, infiltrometer, conductivity, limits, texture, inverse or "
        "inverse-each. Default: chosen from the columns.",
    ),
    click.option(
        "--model",
        type=click.Choice(["van-genuchten", "durner", "brooks-corey", "kosugi", "exponential"]),
        help="The reference soil's curves. Default: van-genuchten.",
    ),
    click.option(
        "--ks",
        type=options.POSITIVE,
        metavar="CM/DAY",
        help="The field's typical saturated conductivity, where none was measured.",
    ),
    click.option(
        "--ks-error",
        type=options.POSITIVE,
        metavar="SD",
        help="The SD of the natural logarithm of one Ks reading.",
    ),
    click.option(
        "--sample-depth",
        type=float,
        metavar="CM",
        help="Give the factors of this depth. Default: those of whole profiles.",
    ),
    click.option(
        "--conductivity-model",
        type=click.Choice(["millington-quirk"]),
        help="Replace the reference soil's K(θ) by this model.",
    ),
    click.option(
        "--case",
        type=click.Choice(["A", "B", "C"]),
        metavar="A|B|C",
        help="The case of --method ahmed.",
    ),
    click.option(
        "--share",
        type=click.FloatRange(0, 1),
        metavar="0..1",
        help="The weight of head against conductivity in --method ahmed.",
    ),
    click.option(
        "--degree",
        type=click.IntRange(1),
        metavar="N",
        help="The degree of the polynomials in --method warrick.",
    ),
    click.option(
        "--core-length",
        type=options.POSITIVE,
        metavar="CM",
        help="The cores' length, for the inverse of laboratory outflow.",
    ),
    click.option(
        "--plate-resistance",
        type=float,
        metavar="DAYS",
        help="The porous plate's thickness over its conductivity, likewise.",
    ),
    click.option(
        "--radius",
        type=options.POSITIVE,
        metavar="CM",
        help="Of a disc or ring infiltrometer, to get conductivity. A Mini Disk has 2.25.",
    ),
    click.option(
        "--texture",
        metavar="CLASS",
        help="The USDA class of the soil under it, such as 'silt loam'. Default: from columns of "
        "sand, silt and clay.",
    ),
    click.option(
        "--insertion", type=float, metavar="CM", help="A ring's depth in the soil. Default: 5."
    ),
    click.option(
        "--ponding", type=float, metavar="CM", help="The depth of water in a ring. Default: 5."
    ),
    click.option(
        "--reservoir-radius",
        type=options.POSITIVE,
        metavar="CM",
        help="Where the sheet gives the level in a reservoir. Default: that of the ring or disc.",
    ),
)

water_table = click.option(
    "--water-table", type=options.POSITIVE, metavar="CM", help="Its depth. Default: there is none."
)

descaling = options.together(
    click.option(
        "--route",
        type=click.Choice(["auto", "scaled", "sites"]),
        help="Krige the factors, or each site's own value. Default: auto, which tests both.",
    ),
    click.option(
        "--depth",
        type=options.POSITIVE,
        metavar="CM",
        help="Count seepage here, and average layers down to here. Default: 100.",
    ),
    click.option(
        "--root-depth",
        type=options.POSITIVE,
        metavar="CM",
        help="Sum root-zone water down to here. Default: that of --depth.",
    ),
    click.option(
        "--by-layer",
        callback=options.numbers,
        metavar="LIST",
        help="Also map water and conductivity in each layer between these cm, such as 0,30,60.",
    ),
    click.option(
        "--field-capacity",
        type=options.POSITIVE,
        metavar="CM",
        help="Its suction. Default: 330. 100 suits a sand.",
    ),
    click.option(
        "--days",
        callback=options.numbers,
        metavar="LIST",
        help="Times since wetting. Default: 1,5,30, or 1 for infiltration.",
    ),
    click.option(
        "--heads",
        callback=options.numbers,
        metavar="LIST",
        help="Suctions in cm at which to map conductivity. Default: 100.",
    ),
    click.option(
        "--maps",
        callback=options.names,
        metavar="LIST",
        help="Further maps by name, even far beyond the readings, such as water_content_100cm.",
    ),
    click.option(
        "--exceed",
        multiple=True,
        callback=thresholds,
        metavar="MAP=VALUE",
        help="Map the chance of passing a value, such as seepage_5d=4. Repeatable.",
    ),
    click.option(
        "--flow",
        type=click.Choice(["richards", "unit-gradient"]),
        help="How water drains. Default: richards, where there is a retention curve.",
    ),
    water_table,
)
