"""One variable, kriged on a grid."""

from dataclasses import dataclass, field
from functools import cached_property

from fieldscale.faces.gridded import GriddedMap
from fieldscale.geostats import CrossValidation, KrigingModel
from fieldscale.geostats.diagnostics import validation_sentence
from fieldscale.support.measures import METRIC
from fieldscale.support.notebook import picture, sentences


@dataclass(frozen=True, eq=False, repr=False)
class KrigedMap(GriddedMap):
    """A variable's mean and SD in every cell. `krige` makes one.

    Arrays are (rows, columns), north up, in the unit of the values, and NaN outside the boundary.
    It serves as a covariate, a drift, a `like` or a layer to zone.
    """

    _notes: list[str] = field(default_factory=list)

    @property
    def model(self) -> KrigingModel:
        """The variogram and the data, which can predict and simulate at any place."""
        return self._map.model.fits[0]

    @cached_property
    def validation(self) -> CrossValidation:
        """Sites predicted from the others, across gaps like those between this map and its data."""
        return self.model.cross_validate(at=self._map.ground.lattice.xy)

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes on what was assumed, left out or doubtful."""
        return tuple(self._notes)

    def _repr_html_(self) -> str:
        validation = validation_sentence(self.model, self.validation, METRIC)
        return picture(self.plot(), f"Map of {self.name}") + sentences([validation], self.notes)
