"""What every spatial model does. Models are built from one another, down to kriged variables."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from fieldscale.geostats import KrigingModel
from fieldscale.spatial.places import Places
from fieldscale.support.arrays import Floats

BAND_LEVELS = (0.05, 0.5, 0.95)


class SpatialModel(ABC):
    """The distribution of a quantity at any place, given the sites.

    A model asks its `parts` at the places at which it is asked itself. So it leaves sites out
    with no code of its own: it is asked at `Ground.leaving_out`.
    """

    @property
    @abstractmethod
    def parts(self) -> Sequence["SpatialModel"]:
        """The models from which this one is built."""

    @abstractmethod
    def describe(
        self, places: Places, levels: Sequence[float], thresholds: Sequence[float]
    ) -> Floats:
        """Compute what `predict` returns."""

    @abstractmethod
    def simulate(self, places: Places) -> Floats:
        """Return equally likely fields (simulations, places), distributed as `predict` says."""

    def predict(
        self,
        places: Places,
        levels: Sequence[float] = BAND_LEVELS,
        thresholds: Sequence[float] = (),
    ) -> Floats:
        """Return rows of mean, SD, the quantile at each level, and the chance above each threshold.

        The levels must rise. Other models may share the result, so it must not be changed.
        """
        key = self, tuple(levels), tuple(thresholds)
        return places.once(key, lambda: self.describe(places, levels, thresholds))

    @property
    def fits(self) -> tuple[KrigingModel, ...]:
        """The fitted variables under this model. They are all that needs storing."""
        return tuple(dict.fromkeys(fit for part in self.parts for fit in part.fits))

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know of this model and its parts."""
        return tuple(dict.fromkeys(note for part in self.parts for note in part.notes))
