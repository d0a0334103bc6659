"""Surfaces and what was learnt of them as plain JSON, and back. Add keys, but change none."""

import base64
import zlib
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat, NonNegativeFloat, NonNegativeInt

from fieldscale.geostats.engine.observations import Covariate
from fieldscale.geostats.learning.features import Features
from fieldscale.geostats.learning.fit import Learnt
from fieldscale.geostats.learning.surface import Surface
from fieldscale.geostats.learning.terms import Terms

_Side = Annotated[int, Field(ge=0, le=10_000_000)]
_Row = tuple[FiniteFloat, FiniteFloat, FiniteFloat]


class StoredCovariate(BaseModel):
    """A covariate's points, or its surface, which may have points too.

    `points` are Base64 of little-endian doubles: x, y, value, x, and so on. `cells` and `sd` are
    Base64 of zlib of little-endian singles, row by row.
    """

    name: str
    points: str | None = None
    cells: str | None = None
    sd: str | None = None
    shape: tuple[_Side, _Side] = (0, 0)
    to_cell: tuple[_Row, _Row] = ((1, 0, 0), (0, 1, 0))
    classes: tuple[str, ...] = ()


class StoredLearnt(BaseModel):
    """The stored form of `Learnt`, with its features and its terms."""

    owner: list[NonNegativeInt]
    code: list[int]
    centre: list[FiniteFloat]
    spread: list[Annotated[float, Field(gt=0)]]
    limits: tuple[list[FiniteFloat], list[FiniteFloat]]
    covariance: list[list[FiniteFloat]]
    linear: list[NonNegativeFloat]
    bent: list[NonNegativeFloat]
    joint: NonNegativeFloat
    rates: list[NonNegativeFloat]
    optimism: Annotated[list[tuple[float, float, float, NonNegativeFloat]], Field(min_length=1)]


def encoded_covariate(covariate: Covariate | Surface) -> dict[str, Any]:
    """Return a covariate as plain JSON."""
    if isinstance(covariate, Covariate):
        table = np.column_stack([covariate.xy, covariate.values]).astype("<f8")
        return {"name": covariate.name, "points": base64.b64encode(table.tobytes()).decode()}
    grids = {key: getattr(covariate, key) for key in ("cells", "sd")}
    return {
        **({} if covariate.exact is None else encoded_covariate(covariate.exact)),
        **{key: _packed(grid) for key, grid in grids.items() if grid is not None},
        "name": covariate.name,
        "shape": list(covariate.cells.shape),
        "to_cell": covariate.to_cell.tolist(),
        "classes": list(covariate.classes),
    }


def decoded_covariate(content: Any) -> Covariate | Surface:
    """Return the covariate that `encoded_covariate` stored."""
    stored, points = StoredCovariate.model_validate(content), None
    try:
        if stored.points is not None or stored.cells is None:
            raw = base64.b64decode(stored.points or "?", validate=True)
            table = np.frombuffer(raw, "<f8").reshape(-1, 3)
            points = Covariate(stored.name, table[:, :2], table[:, 2])
            if stored.cells is None:
                return points
        cells = _unpacked(stored.cells, stored.shape)
        sd = None if stored.sd is None else _unpacked(stored.sd, stored.shape)
        if (
            stored.classes
            and not np.isin(cells[~np.isnan(cells)], range(len(stored.classes))).all()
        ):
            raise ValueError
    except (ValueError, TypeError, zlib.error):
        raise ValueError(f"the points of {stored.name} cannot be decoded") from None
    return Surface(stored.name, cells, np.array(stored.to_cell, float), stored.classes, sd, points)


def encoded_learnt(learnt: Learnt) -> dict[str, Any]:
    """Return what was learnt as plain JSON."""
    fields = vars(learnt.features) | vars(learnt.terms) | {"optimism": learnt.optimism}
    return {key: np.asarray(value).tolist() for key, value in fields.items()}


def decoded_learnt(
    stored: StoredLearnt | None, covariates: tuple[Covariate | Surface, ...]
) -> Learnt | None:
    """Return what `encoded_learnt` stored, for a model that has these covariates."""
    surfaces = {i for i, each in enumerate(covariates) if isinstance(each, Surface)}
    if set(stored.owner if stored else ()) != surfaces:
        raise ValueError("what was learnt is not of the model's covariates")
    if stored is None:
        return None
    count = len(stored.owner)
    code, centre, spread, linear, bent, rates = (
        np.reshape(getattr(stored, key), count)
        for key in ("code", "centre", "spread", "linear", "bent", "rates")
    )
    limits = np.reshape(stored.limits, (2, count))
    covariance = np.reshape(stored.covariance, (count, count))
    features = Features(np.array(stored.owner), code, centre, spread, limits, covariance)
    return Learnt(features, Terms(linear, bent, stored.joint, rates), np.array(stored.optimism))


def _packed(grid: np.ndarray) -> str:
    return base64.b64encode(zlib.compress(grid.astype("<f4").tobytes(), level=1)).decode()


def _unpacked(text: str, shape: tuple[int, int]) -> Any:
    raw = zlib.decompressobj().decompress(base64.b64decode(text), 4 * shape[0] * shape[1] or 1)
    return np.frombuffer(raw, "<f4").reshape(shape).astype(np.float32)
