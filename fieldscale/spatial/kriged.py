"""The spatial model under all others: one variable, kriged."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fieldscale.geostats import KrigingModel, Prediction
from fieldscale.geostats.prediction import predict_across, predict_values, simulated_errors
from fieldscale.spatial.model import SpatialModel
from fieldscale.spatial.normal import NormalModel, Normals
from fieldscale.spatial.places import SIMULATIONS, Places, mirrored
from fieldscale.support.arrays import Floats

_UNKNOWN = 25.0  # sills; the variance at a site without which the others cannot fix the trend


@dataclass(frozen=True, eq=False)
class Presence:
    """The kriged presence of each group of soils. A field without groups has no `indicators`.

    A group fades out as its chance, against the likeliest group's, falls through the range `fade`.
    A rarer one is mostly kriging's overshoot. It would move a cell's mean, yet lie outside its
    90 % interval. Fading it, rather than cutting it off, leaves the map without steps.
    """

    indicators: tuple["Kriged", ...] = ()
    fade: tuple[float, float] = (0.05, 0.06)

    def shares(self, places: Places) -> Floats:
        """Return the chance of each group at each place, (places, groups)."""
        if not self.indicators:
            return np.ones((len(places), 1))
        return places.once(self, lambda: self._shares(places))

    def _shares(self, places: Places) -> Floats:
        chances = np.column_stack([each.estimate(places).mean for each in self.indicators])
        chances = chances.clip(1e-9, 1)
        chances *= np.interp(chances / chances.max(axis=1, keepdims=True), self.fade, (0, 1))
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Kriged(NormalModel):
    """A variable that is its group's level plus what `kriging` predicts.

    Attributes:
        kriging: The fitted variogram with its data.
        levels: What was taken off the sites of each group before they were kriged.
        presence: Tells which group a place is in.
    """

    kriging: KrigingModel
    levels: Floats = field(default_factory=lambda: np.zeros(1))
    presence: Presence = field(default_factory=Presence)

    @property
    def parts(self) -> Sequence[SpatialModel]:
        """A kriged variable is built from no other model."""
        return ()

    @property
    def fits(self) -> tuple[KrigingModel, ...]:
        """Its one fitted variable."""
        return (self.kriging,)

    @property
    def notes(self) -> tuple[str, ...]:
        """What fitting the variogram found."""
        return self.kriging.notes

    def estimate(self, places: Places) -> Prediction:
        """Return the kriged part of the variable, which is the same for every group."""
        return places.once(self.kriging, lambda: self._estimate(places))

    def normals(self, places: Places) -> Normals:
        """Return the distribution at each place."""
        found = self.estimate(places)
        centre = found.mean[:, None] + self.levels
        sd = np.broadcast_to(found.sd[:, None], centre.shape)
        return Normals(centre, sd, self.presence.shares(places))

    def errors(self, places: Places, stream: int = 0) -> Floats:
        """Return simulated errors of kriging. Those of another `stream` are independent of them."""

        def simulated() -> Floats:
            seed = int(np.random.SeedSequence([places.seed, stream]).generate_state(1)[0])
            drift, count = self._drift(places), SIMULATIONS // 2
            return mirrored(simulated_errors(self.kriging, places.xy, drift, count, seed))

        return places.once((self.kriging, stream), simulated)

    def _drift(self, places: Places) -> Floats | None:
        return None if self.kriging.drift is None else places.drift

    def _estimate(self, places: Places) -> Prediction:
        model, drift = self.kriging, self._drift(places)
        if places.left_out is None:
            return predict_values(model, places.targets, drift)
        if places.gaps is not None:
            return predict_across(model, places.gaps, places.xy, drift)
        own = {place: row for row, place in enumerate(map(tuple, model.xy.tolist()))}
        rows = np.array([own.get(place, -1) for place in map(tuple, places.xy.tolist())])
        found = model.kriging.leave_one_out()
        mean, variance = found.mean[rows], found.variance[rows]
        if (unsampled := rows < 0).any():  # a site without this variable is left out already
            there = None if drift is None else drift[unsampled]
            others = predict_values(model, places.xy[unsampled], there)
            mean[unsampled], variance[unsampled] = others.mean, others.variance
        sill = model.averaged_variogram.sill + (model.learnt.terms.sill if model.learnt else 0.0)
        return Prediction(mean, np.minimum(variance, _UNKNOWN * sill))
