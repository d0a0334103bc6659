"""Covariates at the candidates for a first survey, as they are reported and as they steer it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fieldscale.geostats.first_survey import CandidateCovariate
from fieldscale.io.tables.cell_values import as_text
from fieldscale.support.arrays import Booleans, Floats, Integers

_MOST_AMOUNTS = 4  # a few dozen sites cannot step through more layers at once
_EXPLAINED = 0.9  # of the layers' variance, by the components that are planned on
_AVOIDED = 0.2  # of the field; a larger gap is sampled like any other ground


@dataclass(frozen=True, eq=False)
class PlanLayer:
    """A covariate at every candidate, with NaN in its gaps: amounts, or indexes of `classes`."""

    values: Floats
    classes: tuple[str, ...] = ()

    def shown(self, rows: Integers) -> Any:
        """Return the amounts or the classes at these candidates. Codes stay numbers."""
        found = self.values[rows]
        if not self.classes:
            return found
        index = np.nan_to_num(found, nan=-1).astype(int)
        if all(map(_is_number, self.classes)):
            return np.array([*map(float, self.classes), np.nan])[index]
        return np.array([*self.classes, None], dtype=object)[index]

    def reach(self, rows: Integers) -> dict[str, Any]:
        """Return the range or classes at these candidates, and the field's share in them."""
        rows = rows[~np.isnan(self.values[rows])]
        at_sites = self.values[rows]
        if self.classes or not len(rows):
            codes, first = np.unique(at_sites, return_index=True)
            covered = np.isin(self.values, codes).mean()
            return {"classes": self.shown(rows[first]).tolist(), "covered": covered}
        low, high = at_sites.min(), at_sites.max()
        covered = np.mean((low <= self.values) & (self.values <= high))
        return {"low": low, "high": high, "covered": covered}


def steering(layers: Iterable[PlanLayer], xy: Floats) -> tuple[list[CandidateCovariate], Booleans]:
    """Return the layers that the sites should span, without gaps, and the candidates to prefer.

    Many amounts give way to their leading principal components. Small gaps are to be avoided.
    """
    classes: list[Floats] = []
    amounts: list[Floats] = []
    clear = np.ones(len(xy), bool)
    for layer in layers:
        values, gaps = layer.values.copy(), np.isnan(layer.values)
        if gaps.any():
            known = values[~gaps]
            nearest = known[KDTree(xy[~gaps]).query(xy[gaps])[1]]
            small = np.mean(gaps | ~clear) <= _AVOIDED
            clear &= ~(gaps & small)
            if layer.classes:
                values[gaps] = nearest if small else -1
            else:  # an extreme that is only guessed must not draw a site
                values[gaps] = nearest.clip(*np.quantile(known, [0.25, 0.75]))
        (classes if layer.classes else amounts).append(values)
    if len(amounts) > _MOST_AMOUNTS:
        amounts = list(_leading_components(np.array(amounts)))
    found = [CandidateCovariate(values, classes=True) for values in classes]
    return found + [CandidateCovariate(values) for values in amounts], clear


def _leading_components(amounts: Floats) -> Floats:
    """Return the scores (components, candidates) of standardised layers (layers, candidates)."""
    centred = amounts - amounts.mean(axis=1, keepdims=True)
    spread = centred.std(axis=1, keepdims=True)
    _, sizes, scores = np.linalg.svd(centred / np.where(spread, spread, 1), full_matrices=False)
    count = 1 + np.searchsorted(np.cumsum(sizes**2), _EXPLAINED * np.sum(sizes**2))
    scores = scores[: min(int(count), _MOST_AMOUNTS)]
    return np.asarray(scores * np.sign(np.sum(scores**3, axis=1, keepdims=True)))  # a fixed sign


def _is_number(label: str) -> bool:
    try:
        return as_text(float(label)) == label
    except ValueError:
        return False
