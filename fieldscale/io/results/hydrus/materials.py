"""A column's soils as HYDRUS's materials, which must all be of one model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from fieldscale.errors import InputError
from fieldscale.io.results.hydrus.stand_ins import CurveErrors, lookup_table, nearest_durner
from fieldscale.soil import Soil
from fieldscale.support.arrays import Floats

_MOST_MATERIALS = 20
_VAN_GENUCHTEN, _MODIFIED, _DURNER, _TABLE = 0, 1, 5, 10
_NO_MISFIT = CurveErrors()
_STEEP = 0.85  # K/Ks at 0.01 cm of suction, as where van Genuchten's n is about 1.3
_STRAIGHT_SHARE = 0.005

# By our name for a model: HYDRUS's number, its Alfa and n, and what follows its Ks.
_FORMULAS: dict[str, Callable[[Any], tuple[int, list[float], list[float]]]] = {
    "van-genuchten": lambda s: (_VAN_GENUCHTEN, [s.alpha, s.n], [s.connectivity]),
    # Its K = Ks·S^(2/n + l + 2) is ours when l is 1.
    "brooks-corey": lambda s: (2, [1 / s.air_entry, s.pore_index], [1.0]),
    "kosugi": lambda s: (4, [s.median_suction, s.sigma], [s.connectivity]),
    "durner": lambda s: (_DURNER, [s.alpha, s.n], [s.connectivity, s.weight2, s.alpha2, s.n2]),
}


@dataclass(frozen=True, eq=False)
class Materials:
    """Soils as HYDRUS takes them.

    Attributes:
        model: HYDRUS's number for their model.
        rows: The parameters of each.
        soils: The soil that each stands for, or the formula that was fitted to it.
        form: "exact", "table", "fitted", or "eased" by `for_rain`.
        misfit: How far the furthest of them is from its own curves.
        tables: The rows of θ, head, K and dθ/dh of each, where the form is "table".
    """

    model: int
    rows: Sequence[Sequence[float]]
    soils: Sequence[Soil]
    form: str = "exact"
    misfit: CurveErrors = _NO_MISFIT
    tables: Sequence[Floats] = ()

    @property
    def heading(self) -> str:
        """The names of the parameters."""
        usual = "thr ths Alfa n Ks l"
        more = {_MODIFIED: " thm tha thk Kk", _DURNER: " w2 Alfa2 n2"}.get(self.model, "")
        return "thr ths Ks" if self.model == _TABLE else usual + more

    def for_rain(self) -> "Materials":
        """Return the materials with K made straight just below saturation, where it is too steep.

        In fine soils it rises so steeply that HYDRUS stalls in rain. A table, or the modified van
        Genuchten model (Vogel and Císlerová 1988), keeps Ks and the curves at all drier heads.
        """
        bends = [_bend(soil) for soil in self.soils]
        if not any(bends) or self.model not in (_VAN_GENUCHTEN, _TABLE):
            return self
        pairs = list(zip(self.soils, bends, strict=True))
        tables, misfits = zip(*(lookup_table(soil, -bend) for soil, bend in pairs), strict=True)
        eased = replace(self, form="eased", misfit=CurveErrors.worst(misfits))
        if self.model == _TABLE:
            return replace(eased, tables=tables)
        rows = [
            [*row, soil.theta_s, soil.theta_r, float(soil.theta(h)), float(soil.conductivity(h))]
            for row, (soil, h) in zip(self.rows, pairs, strict=True)
        ]
        return replace(eased, model=_MODIFIED, rows=rows, misfit=eased.misfit._replace(theta=0.0))


def _bend(soil: Soil) -> float:
    """Return the head in cm from which K should go straight to Ks, or 0 if it need not."""
    if soil.conductivity(-0.01) > _STEEP * soil.conductivity(0.0):
        return 0.0
    return float(soil.head(soil.theta_s - _STRAIGHT_SHARE * (soil.theta_s - soil.theta_r)))


def hydrus_soil(soil: Any) -> tuple[int, list[float]] | None:
    """Return HYDRUS's number for the soil's model and its parameters, or None if it has none."""
    if soil.model not in _FORMULAS:
        return None
    model, shape, rest = _FORMULAS[soil.model](soil)
    return model, [soil.theta_r, soil.theta_s, *shape, soil.ks, *rest]


def materials_of(soils: Sequence[Soil], *, closed_form: bool) -> Materials:
    """Return the soils' own formula if HYDRUS has it, or else tables, or fits if `closed_form`."""
    if len(soils) > _MOST_MATERIALS:
        raise InputError(
            f"The profile has {len(soils)} soils, and HYDRUS takes {_MOST_MATERIALS}. Give a "
            "smaller `depth`."
        )
    known = [found for soil in soils if (found := hydrus_soil(soil))]
    models = {model for model, _ in known}
    if len(known) == len(soils) and len(models) == 1:
        return Materials(models.pop(), [row for _, row in known], soils)
    if len(known) == len(soils) and models == {_VAN_GENUCHTEN, _DURNER}:
        return Materials(_DURNER, [_two_systems(soil) or [] for soil in soils], soils)
    if closed_form:
        fits = [
            (s, _NO_MISFIT) if _two_systems(s) and not _bend(s) else nearest_durner(s)
            for s in soils
        ]
        fitted, misfits = zip(*fits, strict=True)
        rows = [_two_systems(soil) or [] for soil in fitted]
        return Materials(_DURNER, rows, fitted, "fitted", CurveErrors.worst(misfits))
    tables, misfits = zip(*map(lookup_table, soils), strict=True)
    rows = [[soil.theta_r, soil.theta_s, float(soil.conductivity(0.0))] for soil in soils]
    return Materials(_TABLE, rows, soils, "table", CurveErrors.worst(misfits), tables)


def _two_systems(soil: Soil) -> list[float] | None:
    """Return Durner's parameters. In van Genuchten's soil the second system holds nothing."""
    model, row = hydrus_soil(soil) or (_TABLE, [])
    return {_DURNER: row, _VAN_GENUCHTEN: [*row, 0.0, *row[2:4]]}.get(model)
