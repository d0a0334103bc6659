"""The ground of a run: its field, its grid and its covariates, prepared once for all quantities."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, Protocol

import numpy as np

from fieldscale.geostats import Covariate, KrigingModel, fit_kriging
from fieldscale.geostats.learning.surface import Surface
from fieldscale.spatial.grid import Layout
from fieldscale.spatial.places import Places
from fieldscale.support.arrays import Floats, Integers

LATTICE_POINTS = 1000
"""About how many evenly spread points stand for the whole field, in totals and in tests."""

COMMON_OPTIONS = ("trend", "neighbours", "block", "engine", "seed")


class Drift(Protocol):
    """A variable that is known everywhere."""

    def sample(self, xy: Floats) -> Floats:
        """Return its value at each point."""


@dataclass(frozen=True, kw_only=True, eq=False)
class KrigingSetup:
    """How every variable of a run is kriged. The attributes are options of `fit_kriging`."""

    covariates: tuple[Covariate | Surface, ...] = ()
    drifts: tuple[Drift, ...] = ()
    trend: str | None = None
    neighbours: int | Literal["all"] | None = None
    block: float | None = None
    engine: str = "fieldscale"
    seed: int = 0

    def drift_at(self, xy: Floats) -> Floats | None:
        """Return the external drifts at `xy`, as kriging takes them."""
        return np.column_stack([each.sample(xy) for each in self.drifts]) if self.drifts else None

    def fit(self, name: str, xy: Any, values: Any, **own: Any) -> KrigingModel:
        """Fit the kriging of one variable. `own` are further options of `fit_kriging`."""
        options = {key: getattr(self, key) for key in ("covariates", *COMMON_OPTIONS)} | own
        if "drift" not in options:
            options["drift"] = self.drift_at(xy)
        return fit_kriging(xy, values, name=name, **options)


@dataclass(frozen=True, kw_only=True, eq=False)
class Ground:
    """The field on its grid, and how to krige over it. `notes` tell how they were read."""

    layout: Layout
    setup: KrigingSetup = field(default_factory=KrigingSetup)
    notes: tuple[str, ...] = ()

    def at(self, xy: Floats) -> Places:
        """Return the points `xy` (n, 2) as places at which to ask a model."""
        return Places(xy=xy, drift=self.setup.drift_at(xy), seed=self.setup.seed)

    @cached_property
    def lattice(self) -> Places:
        """Evenly spread places that stand for the whole field."""
        return self.at(self.layout.lattice(LATTICE_POINTS))

    def leaving_out(self, site_xy: Floats, rows: Integers) -> Places:
        """Return these `rows` of the sites as places at which to test a map of this ground."""
        xy = site_xy[rows]
        return self.lattice.once(
            (rows.tobytes(), xy.tobytes()), lambda: self.at(xy).as_left_out(rows, self.lattice.xy)
        )

    def __getstate__(self) -> dict[str, Any]:
        """Leave the lattice's simulations behind when the ground is sent to a cluster."""
        return {name: value for name, value in vars(self).items() if name != "lattice"}
