"""Where to take samples. Each docstring is its dialog's help."""

from __future__ import annotations

from .. import catalogue as shared
from ..command import Command
from ..options import POLYGONS, RASTERS, Images, Number, Source, SourceColumn, Whole
from ..results import VectorFile

_HEADING = "Sampling"


class FirstPlan(Command):
    """Places the sites of a first survey, before any sample is taken.

    The sites cover the field and the range of any covariates. A few lie close beside another, to
    show how much the soil changes over a short way. A GPX file for a GPS receiver is written
    beside the sites.
    """

    key = "plan_first"
    command = "plan"
    title = "Where to sample first"
    heading = _HEADING
    options = (
        Source("", "Field boundary", "Its outline.", name="INPUT", kind=POLYGONS, required=True),
        Whole("--add", "Number of sites", "How many to place.", least=1, default=40, required=True),
        Images(
            "--covariate",
            "Covariate rasters",
            "Such as electrical conductivity or elevation. The sites span their range.",
            name="COVARIATES",
            kind=RASTERS,
        ),
        SourceColumn(
            "--covariate",
            "Covariate points or polygons",
            "A sensor's track, or the units of a soil map. The sites span its range.",
            name="COVARIATE_POINTS",
            advanced=True,
        ),
        *shared.TERRAIN,
        Whole("--pairs", "Sites close beside another", "The default is a tenth.", advanced=True),
        shared.CRS,
        shared.US_UNITS,
        shared.SEED,
        *shared.RUNNING,
    )
    destination = VectorFile("Sites", "GPX")


class Plan(Command):
    """Finds the new sites that would most reduce the uncertainty of a run's maps.

    The log gives the expected gain. A GPX file for a GPS receiver is written beside the sites.
    """

    key = "plan"
    title = "Where to sample next"
    heading = _HEADING
    options = (
        shared.RUN_FOLDER,
        Whole(
            "--add", "Number of new sites", "How many to add.", least=1, default=10, required=True
        ),
        Number(
            "--target-error",
            "Target error",
            "Also find the grid spacing that keeps the factors' error below this. 0.2 is 20 %.",
            advanced=True,
        ),
        shared.US_UNITS,
        *shared.RUNNING,
    )
    destination = VectorFile("New sites", "GPX")
