"""One algorithm for each command. Its docstring is the dialog's help."""

from __future__ import annotations

from . import catalogue as shared
from .command import Command
from .options import RASTERS, Field, Layers, Number, Option, Source, Switch, Whole
from .results import NewFolder, OptionalFolder, RasterFile, VectorFile

_MAPS = ("CONDUCTIVITY", "FIELD_CAPACITY", "AVAILABLE_WATER")
_RUN = ("REPORT", "SITE_LAYER", "SITE_TABLE")


class Map(Command):
    """Maps conductivity, seepage, flux and water holding from soil samples, with uncertainty.

    It scales the samples against one reference soil, kriges the scale factors, and turns them
    back into soil properties. Only the samples are needed: one row for each reading, with columns
    such as site, suction_kPa and theta.

    Each map has five bands: the mean, which is shown, its SD, and the 5th, 50th and 95th
    percentiles. The report says what was found, how far to trust it and what was assumed. It is
    linked in the Results Viewer.
    """

    key = "map"
    title = "Map a field"
    options = (
        shared.SAMPLES,
        *shared.READING,
        *shared.SCALING,
        *shared.GRID,
        *shared.KRIGING,
        shared.KS,
        *shared.DESCALING,
        shared.WATER_TABLE,
        Option("--zones", "Zones (a number, or auto)", "The default is to draw none."),
        Option(
            "--zone-by",
            "Maps to zone",
            "The default is available_water,conductivity.",
            advanced=True,
        ),
        *shared.zoning(advanced=True),
        shared.SEED,
        shared.THREADS,
        *shared.RUNNING,
    )
    destination = NewFolder("Folder for the maps", *_RUN, *_MAPS, "ZONE_LAYER")


class Scale(Command):
    """Fits one reference soil to the samples, and each site's scale factors with their errors.

    It needs no coordinates and makes no maps. The report shows the readings before and after
    scaling, and flags the sites that fit badly.
    """

    key = "scale"
    title = "Scale samples"
    options = (
        shared.SAMPLES,
        *shared.READING,
        shared.KS,
        *shared.SCALING,
        shared.WATER_TABLE,
        shared.SEED,
        *shared.RUNNING,
    )
    destination = NewFolder("Folder for the factors", *_RUN)


class Krige(Command):
    """Kriges any point variable to a raster with two bands, the mean and its SD.

    The variogram is fitted for you unless you give one. The log reports it, and how well it
    predicts points that are left out.
    """

    key = "krige"
    title = "Krige a variable"
    options = (
        Source("", "Points", "Or a table with x and y columns.", name="INPUT", required=True),
        Field("--value", "Values", "The column to krige.", required=True),
        Switch("--log", "Krige the logarithms", "For a skewed variable, such as conductivity."),
        Field(
            "--error-variance",
            "Error variance column",
            "Each value's squared standard error.",
            advanced=True,
        ),
        *shared.COORDINATES,
        *shared.GRID,
        *shared.KRIGING,
        shared.SEED,
        shared.THREADS,
        *shared.RUNNING,
    )
    destination = RasterFile("Kriged map")


class Descale(Command):
    """Adds maps for other days, depths or suctions to a finished run, with no refit.

    An option left empty stays as it was in that run. The new maps join the run's folder, unless
    you name another.
    """

    key = "descale"
    title = "More maps from a run"
    options = (
        shared.RUN_FOLDER,
        *shared.DESCALING,
        shared.WATER_TABLE,
        shared.THREADS,
        *shared.RUNNING,
    )
    destination = OptionalFolder("Another folder for the new maps", *_MAPS)


class Zones(Command):
    """Divides a field into management zones that a machine can drive, from any rasters.

    The rasters may have different grids and coordinate systems. Zones are numbered from low to
    high in the first raster. With fieldscale's own maps, each zone also says how sure it is.

    With rates, a prescription shapefile in WGS 84 is written beside the zones.
    """

    key = "zones"
    title = "Management zones"
    options = (
        Layers("", "Rasters", "Of one field.", name="INPUT", kind=RASTERS, required=True),
        Option(
            "--zones", "Zones (a number, or auto)", "The default is one for each rate, or auto."
        ),
        *shared.zoning(advanced=False),
        shared.BOUNDARY,
        shared.CRS,
        shared.SEED,
        *shared.RUNNING,
    )
    destination = VectorFile("Zones", "ZONE_RASTER", "CERTAINTY", "PRESCRIPTION")


class Plan(Command):
    """Finds the new sites that would most reduce the uncertainty of a run's maps.

    The log gives the expected gain. A GPX file for a GPS receiver is written beside the sites.
    """

    key = "plan"
    title = "Where to sample next"
    options = (
        shared.RUN_FOLDER,
        Whole("--add", "New sites", "How many to add.", least=1, default=10, required=True),
        Number(
            "--target-error",
            "Target error",
            "Also find the grid spacing that keeps the factors' error below this. 0.2 is 20 %.",
            advanced=True,
        ),
        *shared.RUNNING,
    )
    destination = VectorFile("New sites", "GPX")


class Demo(Command):
    """Makes a synthetic field, samples it and maps it. It needs no data of yours.

    Its samples are written into the folder inputs, as an example of how to lay out your own.
    """

    key = "demo"
    title = "Demo on a synthetic field"
    options = (
        Number("--cell", "Cell size (m)", "The default is 2.", advanced=True),
        shared.SEED,
        shared.THREADS,
        *shared.RUNNING,
    )
    destination = NewFolder("Folder for the demo", *_RUN, *_MAPS, "ZONE_LAYER")
