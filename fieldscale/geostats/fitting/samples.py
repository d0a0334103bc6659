"""What a caller gives `fit_kriging`, made ready: checked, screened, perhaps as logarithms."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldscale.errors import InputError
from fieldscale.geostats.engine.observations import (
    checked_drift,
    checked_errors,
    checked_places,
    checked_values,
)
from fieldscale.geostats.guards.screening import tame_sites
from fieldscale.geostats.places import coordinates, has_geometry, metric_crs
from fieldscale.support.arrays import Booleans, Floats, Integers
from fieldscale.support.notes import Note, assumed, remark
from fieldscale.support.phrases import counted

_MEAN_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False, kw_only=True)
class Samples:
    """The data to fit, without the wild rows. `places` has those too, and `tame` says which."""

    xy: Floats
    values: Floats
    error_variance: Floats | None
    drift: Floats | None
    places: Floats
    tame: Booleans
    crs: str | None
    shift: float
    notes: list[Note]


def prepared(
    name: str,
    xy: Any,
    values: Any,
    *,
    error_variance: Any,
    drift: Any,
    log: bool,
    keep_extremes: bool,
) -> Samples:
    """Return the samples without masked rows and wild values, from `fit_kriging`'s arguments."""
    notes: list[Note] = []
    crs = metric_crs(xy)
    if has_geometry(xy) and crs and not xy.crs.equals(crs):
        zone = crs.split('"')[1]
        notes.append(remark("projected", f"The sites were projected to {zone}, in metres."))
    masks = [_masked_rows(each) for each in (xy, values, error_variance, drift)]
    xy, values, error_variance, drift = map(_unmasked, (xy, values, error_variance, drift))
    places = checked_places(coordinates(xy, crs, "sites"), "sites")
    data = checked_values(values, count := len(places), name)
    errors = None if error_variance is None else checked_errors(error_variance, count)
    drifts = checked_drift(drift, count)

    rows = np.setdiff1d(np.arange(count), np.concatenate(masks))
    if not rows.size:
        raise InputError(f"Every value of {name} is masked. Kriging needs at least one.")
    if rows.size < count:
        left_out = counted(count - rows.size, "masked row")
        notes.append(remark("masked-rows", f"Left out {left_out} of {name}."))
    tame, wild = tame_sites(
        name, places[rows], data[rows], drifts[rows], keep_extremes=keep_extremes
    )
    given, rows, notes = places[rows], rows[tame], notes + wild

    data, errors, shift = data[rows], None if errors is None else errors[rows], 0.0
    if log:
        if shift := _shift(name, data):
            text = (
                f"{name} is 0 at {counted(np.count_nonzero(data == 0), 'site')}, so the logarithm "
                f"of {name} + {shift:g} is kriged, and {shift:g} is taken off the map again."
            )
            notes.append(assumed("log-shifted", text))
        errors = None if errors is None else np.log1p(errors / (data + shift) ** 2)
        data = np.log(data + shift)
    return Samples(
        xy=places[rows],
        values=data,
        error_variance=errors,
        drift=drifts[rows] if drifts.size else None,
        places=given,
        tame=tame,
        crs=crs,
        shift=shift,
        notes=notes,
    )


def _masked_rows(given: Any) -> Integers:
    masked = np.ma.isMaskedArray(given) and given.ndim
    return np.nonzero(np.ma.getmaskarray(given))[0] if masked else np.empty(0, dtype=np.int64)


def _unmasked(given: Any) -> Any:
    return given.filled(0) if np.ma.isMaskedArray(given) else given


def _shift(name: str, values: Floats) -> float:
    """Return the amount to add before taking logarithms, which is 0 unless there are zeros.

    Too small a shift throws the zeros far out, and the lognormal mean far up. The least is taken
    with which a lognormal variable has the samples' own mean.
    """
    if values.min() < 0 or not values.any():
        raise InputError(
            f"`log=True` needs positive values or zeros, and {name} runs from {values.min():g} to "
            f"{values.max():g}. Leave out `log=True`."
        )
    if values.min() > 0:
        return 0.0
    shifts = np.geomspace(values[values > 0].min() / 2, values.max(), 40)
    for shift in (float(f"{each:.2g}") for each in shifts):
        logarithms = np.log(values + shift)
        mean = np.exp(logarithms.mean() + logarithms.var() / 2) - shift
        if mean <= (1 + _MEAN_TOLERANCE) * values.mean():
            break
    return shift
