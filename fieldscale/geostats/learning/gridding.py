"""A covariate that was measured at points, kriged onto a grid."""

from dataclasses import replace

import numpy as np

from fieldscale.geostats.engine.observations import Covariate
from fieldscale.geostats.fitting.likelihood import standardise
from fieldscale.geostats.fitting.variogram_fit import fit_survey
from fieldscale.geostats.kriging import DenseTargets, Kriging
from fieldscale.geostats.learning.surface import Surface

_FEWEST_CELLS, _MOST_CELLS = 15_000, 250_000
_MARGIN = 0.1  # of the survey's longer side
_PATCHES = 32
_LEAST_KNOWN = 0.2  # of the signal's variance; where kriging tells less, the surface has a gap


def gridded(covariate: Covariate) -> tuple[Surface, Surface]:
    """Return the surface of the covariate without its noise, and that of its readings as they are.

    The second keeps each reading at its own place, and has the noise in its error everywhere else.
    """
    xy, values = covariate.xy, covariate.values
    survey = standardise(xy, values, trend=np.ones((len(xy), 1)), patches=_PATCHES)
    variogram = fit_survey(survey, average=False).best
    margin = _MARGIN * np.ptp(xy, axis=0).max()
    corner, size = xy.min(axis=0) - margin, np.ptp(xy, axis=0) + 2 * margin
    cell = np.sqrt(size.prod() / np.clip(2 * len(xy), _FEWEST_CELLS, _MOST_CELLS))
    east, north = (np.arange(0.5, side / cell + 1) * cell for side in size)
    centres = np.stack(np.meshgrid(east, north), axis=2).reshape(-1, 2) + corner
    found = Kriging(xy, values, variogram).predict(DenseTargets(centres))
    doubt, signal = (found.variance - variogram.nugget).clip(0), variogram.sill - variogram.nugget
    known = doubt < (1 - _LEAST_KNOWN) * min(signal, values.var())
    cells, sd = (
        np.where(known, each, np.nan).astype(np.float32).reshape(len(north), len(east))
        for each in (found.mean, np.sqrt(doubt))
    )
    smooth = Surface(covariate.name, cells, np.column_stack([np.eye(2), -corner]) / cell, sd=sd)
    whole = np.sqrt(sd**2 + variogram.nugget).astype(np.float32)
    return smooth, replace(smooth, sd=whole, exact=replace(covariate))
