"""The options that several algorithms share, in the dialogs' words."""

from __future__ import annotations

from .options import (
    POLYGONS,
    RASTERS,
    Choice,
    Circle,
    Crs,
    Field,
    File,
    Folder,
    Images,
    Layers,
    Number,
    Option,
    Pairs,
    Raster,
    Source,
    SourceColumn,
    Switch,
    Whole,
    Words,
)

_RECOGNISED = "Needed only if fieldscale does not recognise the column by its name."
_METHODS = (
    "similar",
    "linear",
    "auto",
    "saturation",
    "drainage",
    "cumulative-drainage",
    "infiltration",
    "outflow",
    "inverse",
    "inverse-each",
    "warrick",
    "vogel",
    "ahmed",
    "infiltrometer",
    "conductivity",
    "limits",
    "texture",
)
_ROLES = {
    "site": "Site",
    "head": "Head or suction",
    "theta": "Water content",
    "k": "Conductivity",
    "depth": "Depth",
    "time": "Time",
    "group": "Soil group",
}


def advanced(*options: Option) -> tuple[Option, ...]:
    """Return the same options, folded away under "Advanced Parameters"."""
    return tuple(option.but(advanced=True) for option in options)


def column(role: str, label: str) -> Field:
    name = f"{role.upper()}_COLUMN"
    return Field("--column", f"{label} column", _RECOGNISED, name=name, role=role, advanced=True)


SAMPLES = Source(
    "",
    "Samples",
    "Points or a table, with one row for each reading and units in the column names.",
    name="INPUT",
    required=True,
)
RUN_FOLDER = Folder(
    "", "Folder of a finished run", 'The results of "Map a field".', name="INPUT", required=True
)
CRS = Crs(
    "--crs",
    "CRS, if the data state none",
    "Such as the x and y columns of a plain table. A layer's own CRS comes first.",
    advanced=True,
)
COORDINATES = (CRS, column("x", "X"), column("y", "Y"))
SITES = Source(
    "--sites",
    "Places of the sites",
    "Each site's point or group, if the samples are a table without them.",
    advanced=True,
)
READING = (
    Layers(
        "",
        "More samples of the same sites",
        "Conductivity beside retention, for example. The layers join on the site.",
        name="MORE_SAMPLES",
        advanced=True,
    ),
    SITES,
    *COORDINATES,
    *(column(role, label) for role, label in _ROLES.items()),
    Pairs(
        "--column", "Other columns", "Such as ks=Ksat, field_capacity=FC, clay=Ton.", advanced=True
    ),
    Pairs("--unit", "Units that the names lack", "Such as head=kPa, k=mm/h.", advanced=True),
    Option("--wide", "Columns named by suction", "A pattern such as Pr{head}.", advanced=True),
)
KS = Number(
    "--ks",
    "Saturated conductivity (cm/day)",
    "The reference soil's, if none was measured. Seepage and flux cannot be mapped without one.",
)
SCALING = (
    Choice(
        "--method",
        "Scaling method",
        "The default follows from the columns present.",
        among=_METHODS,
        advanced=True,
    ),
    Choice(
        "--model",
        "Soil model",
        "The default is van Genuchten's, or the exponential for K(θ) alone.",
        among=("van-genuchten", "brooks-corey", "kosugi", "exponential", "durner"),
        advanced=True,
    ),
    Choice(
        "--conductivity-model",
        "Conductivity model",
        "Replaces the reference soil's K(θ).",
        among=["millington-quirk"],
        advanced=True,
    ),
    Number(
        "--sample-depth",
        "Sample depth to use (cm)",
        "The default is each site's whole profile.",
        advanced=True,
    ),
    *advanced(
        Number("--ks-error", "Error of one Ks reading", "The SD of its natural logarithm."),
        Number("--radius", "Infiltrometer's radius (cm)", "Disc or ring. A Mini Disk has 2.25."),
        Option(
            "--texture",
            "Texture under the infiltrometer",
            "A USDA class such as silt loam. The default follows from sand, silt and clay.",
        ),
        Number("--insertion", "Ring's depth in the soil (cm)", "The default is 5."),
        Number("--ponding", "Depth of water in the ring (cm)", "The default is 5."),
        Number(
            "--reservoir-radius",
            "Reservoir's radius (cm)",
            "Where the sheet gives its level. The default is the radius of the ring or disc.",
        ),
        Number("--core-length", "Length of the cores (cm)", "For the inverse of outflow."),
        Number(
            "--plate-resistance",
            "Resistance of the porous plate (days)",
            "Its thickness over its conductivity, for the inverse of outflow.",
        ),
        Choice("--case", "Case of the method ahmed", "As in that paper.", among=("A", "B", "C")),
        Number("--share", "Weight of head in the method ahmed", "Against conductivity, 0 to 1."),
        Whole("--degree", "Degree in the method warrick", "Of its polynomials.", least=1),
    ),
)
BOUNDARY = Source(
    "--boundary", "Field boundary", "The default is the ground that the data cover.", kind=POLYGONS
)
CELL = Number("--cell", "Cell size (m)", "The default gives about 250,000 cells.")
GRID = (BOUNDARY, CELL, Raster("--like", "Use this raster's grid", "Cell for cell.", advanced=True))
TERRAIN = (
    Raster(
        "--terrain",
        "Elevation raster",
        "Its slope, relief and wetness become covariates.",
        advanced=True,
    ),
    SourceColumn(
        "--terrain",
        "Elevation points",
        "A survey's own altitudes, in place of an elevation raster.",
        name="TERRAIN_POINTS",
        advanced=True,
    ),
)
KRIGING = (
    Images(
        "--covariate",
        "Covariate rasters",
        "Such as electrical conductivity or elevation. They are co-kriged.",
        name="COVARIATES",
        kind=RASTERS,
    ),
    SourceColumn(
        "--covariate",
        "Covariate points or polygons",
        "A dense survey, such as a sensor's track, or units such as a soil map's.",
        name="COVARIATE_POINTS",
        advanced=True,
    ),
    *TERRAIN,
    Layers(
        "--drift",
        "External drift rasters",
        "The mean follows these in a straight line.",
        kind=RASTERS,
        advanced=True,
    ),
    Choice("--trend", "Trend in x and y", "The default is none.", among=["linear"], advanced=True),
    Number("--mean", "Known mean", "For simple kriging.", least=-1e30, advanced=True),
    File("--variogram", "Known variogram (JSON)", "The default is to fit one.", advanced=True),
    Option(
        "--neighbours",
        "Neighbours (a number, or all)",
        "The default follows from the number of points.",
        advanced=True,
    ),
    Number("--block", "Block size (m)", "Map the means of squares of this side.", advanced=True),
    Switch(
        "--keep-extremes",
        "Keep extreme values",
        "Otherwise values that are far unlike all the others are left out.",
        advanced=True,
    ),
)
VARIABLE = (
    Source("", "Points", "Or a table with x and y columns.", name="INPUT", required=True),
    Field("--value", "Values", "The column to krige.", required=True),
    Switch("--log", "Krige the logarithms", "For a skewed variable, such as conductivity."),
    *advanced(
        Field("--error-variance", "Error variance column", "Each value's squared standard error."),
        Switch("--signed", "The variable can be negative", "Even though no sample is."),
        Number("--sample-depth", "Sample depth to use (cm)", "If the table has several."),
        SITES,
    ),
    *COORDINATES,
)
DESCALING = (
    Number("--depth", "Depth of seepage and flux (cm)", "The default is 100."),
    Option("--days", "Days since wetting", "A map for each. The default is 1,5,30."),
    Option(
        "--heads",
        "Suctions for conductivity (cm)",
        "A map for each. The default is 100.",
        advanced=True,
    ),
    Pairs(
        "--exceed",
        "Chances of passing a value",
        "seepage_5d=4 maps the chance that over 4 cm seep in five days.",
        advanced=True,
    ),
    Choice(
        "--flow",
        "Flow model",
        "The default is richards, where there is a retention curve.",
        among=("unit-gradient", "richards"),
        advanced=True,
    ),
    *advanced(
        Number("--root-depth", "Root depth (cm)", "The default is the depth of seepage and flux."),
        Option(
            "--by-layer",
            "Layers to map (cm)",
            "The depths at which they meet, such as 0,30,60. The whole profile is mapped too.",
        ),
        Number(
            "--field-capacity",
            "Suction of field capacity (cm)",
            "The default is 330. 100 suits a sand.",
            name="FIELD_CAPACITY_SUCTION",
        ),
        Option(
            "--maps",
            "Further maps",
            "Names such as water_content_100cm, which are mapped even far beyond the readings.",
            name="MORE_MAPS",
        ),
        Choice(
            "--route",
            "What is kriged",
            "The scale factors, or each site's own value. The default, auto, tests both.",
            among=("auto", "scaled", "sites"),
        ),
    ),
)
WATER_TABLE = Number(
    "--water-table", "Depth of the water table (cm)", "The default is none.", advanced=True
)


def zoning(*, advanced: bool) -> tuple[Option, ...]:
    """Return the options that follow the number of zones."""
    return (
        Option(
            "--breaks",
            "Breaks between zones",
            "Values such as 10,20 at which to split the first map, instead of clustering.",
            advanced=True,
        ),
        Number(
            "--min-area",
            "Smallest patch (ha)",
            "Smaller patches join a neighbour. The default is 0.25, or less in a small field.",
            advanced=advanced,
        ),
        Option(
            "--rates",
            "Rates",
            "One for each zone from low to high, such as 20,25,30. Writes a prescription.",
            advanced=advanced,
        ),
        Option(
            "--rate-unit",
            "Unit of the rates",
            "Such as kg/ha, lb/ac, L/ha, seeds/ac, mm or in. With it, ISOXML is written too.",
            advanced=advanced,
        ),
        Circle(
            "--pivot",
            "Centre of a pivot",
            "Pick it on the map, to get a depth of water for each sector.",
            advanced=True,
        ),
        Whole("--sectors", "Sectors of the pivot", "The default is 36.", least=1, advanced=True),
        Number(
            "--refill",
            "Share that the pivot refills",
            "The default is 0.5 of root-zone water, and all of any other map.",
            advanced=True,
        ),
    )


US_UNITS = Switch(
    "--us-units",
    "Show acres, inches and feet",
    "In the log and the report. Parameters and rasters stay metric.",
    advanced=True,
)
WRITE_REPORT = Switch(
    "--report", "Write a report", "It is linked in the Results Viewer.", name="WRITE_REPORT"
)
SEED = Whole("--seed", "Seed", "The same seed gives the same result.", advanced=True)
THREADS = Whole("--threads", "Threads", "The default is all cores.", least=1, advanced=True)
EXTRA = Words(
    "",
    "Further command-line options",
    "As they would be typed, such as --layer Sheet2.",
    name="EXTRA",
    advanced=True,
)
RUNNING = (
    Switch(
        "--overwrite",
        "Replace earlier results",
        "Only files that fieldscale wrote are ever replaced.",
        on=True,
        advanced=True,
    ),
    EXTRA,
)
