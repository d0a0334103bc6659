"""Which route a map takes, and how wide its intervals are.

Scaling stays the route wherever it gives back the sites' own values. Where it does not, both routes
predict each left-out site, and the one with the lower quantile loss makes the map.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fieldscale.maps.descaling.response import Response
from fieldscale.maps.factor_field import FactorField, LeftOut
from fieldscale.maps.kinds.kind import Unavailable
from fieldscale.maps.legend import Legend
from fieldscale.maps.routes.property_map import AUTO, SCALED, SITES, PropertyMap
from fieldscale.maps.routes.sites import OwnKriging, krige_own
from fieldscale.maps.routes.transform import OwnResponse
from fieldscale.maps.routes.validation import LEVELS, Validation, usual_unseen, validated
from fieldscale.maps.soil_groups import SoilGroups
from fieldscale.spatial.site_values import SiteValues
from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.notes import assumed, worry

# A misfit with this share of the kriging variance adds 2.5 % to the map's error.
_HARMLESS = 0.05
# With this share it is no longer a matter of chance which route does better.
_TELLING = 0.5
_FEWEST_SITES = 5
_NUDGE = 0.02
_DECIMALS = 9  # of what acts on every cell, so that a sum's last bits change no map
_FEWEST_TO_SMEAR = 20
_SMEARING = 0.75, 1.25


@dataclass(kw_only=True, eq=False)
class Record:
    """What has been worked out for one map. A stored run keeps it, and so needs no refit."""

    values: SiteValues
    own: OwnKriging | None = None
    route: str | None = None


@dataclass(frozen=True)
class _Misfit:
    """Of the scaled curve at the sites, beyond their noise, on the scale of logarithms."""

    bias: float
    variance: float
    kriging_variance: float

    @property
    def share(self) -> float:
        return self.variance / max(self.kriging_variance, 1e-12)


@dataclass(frozen=True, kw_only=True, eq=False)
class Router:
    """Makes maps on the ground of `factors`. `records` are by the key of each map's topic.

    `lattice` covers the field, and tells how far from the sites its cells lie.
    """

    factors: FactorField
    groups: SoilGroups
    lattice: Floats
    records: dict[str, Record]
    _sources: dict[int, FactorField] = field(default_factory=dict, init=False)

    def map(
        self, name: str, legend: Legend, record: Record | None, scaled: Response | None, route: str
    ) -> PropertyMap:
        """The map by `route`. With no `record` the sites have no values of their own."""
        enough = record is not None and len(self._rows(record.values)[0]) >= self._fewest
        if not enough and (scaled is None or route == SITES):
            raise Unavailable(name, f"readings at {self._fewest} sites or more")
        if scaled is None and route == SCALED:
            text = "These samples give no curve to scale, so the sites' own values are mapped."
            found = self._by_sites(name, legend, record)  # type: ignore[arg-type]
            return replace(found, notes=(assumed("option-unused", text),))
        if scaled is None or route == SITES:
            return self._by_sites(name, legend, record)  # type: ignore[arg-type]
        if record is not None:  # what the sites share may be more than the references show
            known = np.log(scaled.shared_ratios).std()
            if record.values.shared > 1.05 * known:
                scaled = _with_shared(scaled, math.sqrt(record.values.shared**2 - known**2), record)
        plain = PropertyMap(
            name=name, legend=legend, route=SCALED, source=self.factors, response=scaled
        )
        if record is None or not np.isfinite(record.values.value).any():
            return plain
        if not enough:
            return _with_errors(plain, record.values)
        misfit = self._misfit(scaled, record.values)
        by_scaling, first = self._by_scaling(plain, record.values, misfit)
        if route == AUTO and record.route is None:
            record.route = SCALED
            if misfit.share > _HARMLESS or first.too_sure:
                by_sites = self._by_sites(name, legend, record)
                scaled_loss, sites_loss = (
                    each.validation.score if each.validation else math.inf
                    for each in (by_scaling, by_sites)
                )
                if misfit.share > _TELLING or sites_loss < scaled_loss:
                    record.route = SITES
                    return by_sites
        if route == AUTO and record.route == SITES:
            return self._by_sites(name, legend, record)
        return by_scaling

    @cached_property
    def _fewest(self) -> int:
        leading = self.factors.leading
        return _FEWEST_SITES + len(self.factors.drifts) + 2 * (leading.trend is not None)

    @cached_property
    def _group_numbers(self) -> Integers:
        """Of each kriged site."""
        return self.groups.numbers[self.groups.located]

    @cached_property
    def _presence(self) -> Floats:
        """Of each group at each kriged site, from the other sites."""
        found = [model.cross_validation.predicted for model in self.factors.indicators.values()]
        return np.reshape(found, (len(found), len(self._group_numbers)))

    @cached_property
    def _factors_left_out(self) -> LeftOut:
        return self.factors.left_out(self.lattice, self._presence)

    def _judged(
        self, response: Response | OwnResponse, values: SiteValues, test: LeftOut, missed: float = 0
    ) -> Validation:
        """`test` holds predictions for some of the kriged sites."""
        rows = np.flatnonzero(self.groups.located)[test.rows]
        known = np.flatnonzero(np.isfinite(values.value[rows]))
        predicted = response.distribution(test.estimate.take(known), levels=LEVELS)
        predicted[0] *= math.exp(-(missed**2) / 2)
        wild = self.factors.wild[test.rows[known]]
        return validated(values, rows[known], predicted, wild=wild, gap=test.gap)

    def _rows(self, values: SiteValues) -> tuple[Integers, Integers]:
        """The sites that have a place and a value: their rows in the table, and in the kriging."""
        located = np.flatnonzero(self.groups.located)
        kriged = np.flatnonzero(np.isfinite(values.value[located]))
        return located[kriged], kriged

    def _misfit(self, scaled: Response, values: SiteValues) -> _Misfit:
        rows, kriged = self._rows(values)
        usable = ~self.factors.wild[kriged] & (values.value[rows] > 0)
        rows, kriged = rows[usable], kriged[usable]
        logs = np.column_stack([model.values[kriged] for model in self.factors.kriging.values()])
        shares = np.eye(len(scaled.offsets))[self._group_numbers[kriged]]
        at_sites = scaled.at(logs, shares).clip(1e-300)
        misses = np.log(at_sites / values.value[rows])
        # The noise that reaches the factors too cancels in the misses.
        nudged = scaled.at(logs + _NUDGE * np.eye(logs.shape[1])[:, None], shares)
        slopes = np.log(nudged.clip(1e-300) / at_sites) / _NUDGE
        in_both = np.einsum("in,nij,jn->n", slopes, self.groups.log_covariance[rows], slopes)
        noise = max(np.mean(np.nan_to_num(values.noise[rows]) ** 2 - in_both), 0)
        # Each part counts only where it is two standard errors beyond what chance would give.
        variance, count = misses.var(ddof=1), len(rows)
        noise += usual_unseen(values) ** 2
        scatter = variance - noise if variance > noise * (1 + 2 * math.sqrt(2 / count)) else 0.0
        chance = variance / count + values.shared**2
        shift = misses.mean() ** 2 - chance if misses.mean() ** 2 > 4 * chance else 0.0
        left_out = self._factors_left_out.estimate
        found = replace(scaled, shared_sd=0.0).distribution(left_out, levels=(0.16, 0.84))
        low, high = found[2:].clip(1e-300)
        kriging_variance = float(np.median(np.log(high / low) / 2) ** 2)
        return _Misfit(float(misses.mean()), scatter + shift, kriging_variance)

    def _by_scaling(
        self, plain: PropertyMap, values: SiteValues, misfit: _Misfit
    ) -> tuple[PropertyMap, Validation]:
        """The map, as wide as its left-out sites need, and its test before it was made so."""

        def tested(missed: float) -> Validation:
            error = missed * _above_offset(plain.response, values)
            response = replace(plain.response, shared_sd=error)
            return self._judged(response, values, self._factors_left_out, missed)

        missed = math.sqrt(misfit.variance)
        notes = []
        if misfit.share > _TELLING:
            side = "above" if misfit.bias > 0 else "below"
            shift = f"{100 * abs(math.expm1(misfit.bias)):.0f} % {side}"
            text = (
                f"{plain.name}: the scaled curve misses the sites' own values by "
                f"{100 * math.expm1(missed):.0f} %, and lies {shift} them on average. The "
                "intervals are wider for it. `route='auto'` maps the sites' own values instead."
            )
            notes.append(worry("scaling-misses", text))
        first = validation = tested(missed)
        if first.understated and not (first.estimated or first.gap):
            missed = math.sqrt(missed**2 + first.understated)
            validation = tested(missed)
        found = replace(plain, validation=validation, notes=tuple(notes))
        return self._smeared(_with_errors(found, values, missed)), first

    def _by_sites(self, name: str, legend: Legend, record: Record) -> PropertyMap:
        values = record.values
        rows, kriged = self._rows(values)
        if record.own is None:
            record.own = krige_own(
                name,
                self.factors,
                values,
                rows=rows,
                kriged=kriged,
                groups=self._group_numbers[kriged],
                earlier=[each.own for each in self.records.values() if each.own is not None],
            )
        own = record.own
        source = self._sources.setdefault(id(own.model), own.source(self.factors))
        test = source.left_out(self.lattice, self._presence[:, kriged])
        found = PropertyMap(
            name=name,
            legend=legend,
            route=SITES,
            source=source,
            response=own.response.with_shared_error(values.shared),
            validation=self._judged(own.response, values, replace(test, rows=kriged[test.rows])),
        )
        return self._smeared(_with_errors(found, values))

    def _smeared(self, found: PropertyMap) -> PropertyMap:
        """With a skewed map's mean scaled to give the left-out sites' total (after Duan 1983).

        The mean of a lognormal is sensitive to its tail, which two soils in one field do not have.
        """
        test, values = found.validation, found.site_values
        if not (found.legend.logarithmic and test and values) or test.gap or test.estimated:
            return found
        wild = np.flatnonzero(self.groups.located)[self.factors.wild]
        tame = ~np.isin(test.sites, wild)
        if tame.sum() < _FEWEST_TO_SMEAR:
            return found
        true = tame * test.observed * np.exp(-(np.nan_to_num(values.noise[test.sites]) ** 2) / 2)
        mapped = tame * test.predicted
        ratio = np.clip(true.sum() / mapped.sum(), *_SMEARING)
        without = np.clip((true.sum() - true) / (mapped.sum() - mapped), *_SMEARING)
        return replace(
            found,
            mean_ratio=round(found.mean_ratio * float(ratio), _DECIMALS),
            validation=replace(test, predicted=test.predicted * without),
        )


def _with_shared(scaled: Response, sd: float, record: Record) -> Response:
    widened = math.hypot(scaled.shared_sd, sd * _above_offset(scaled, record.values))
    return replace(scaled.with_shared_error(sd), shared_sd=widened)


def _above_offset(response: Response | OwnResponse, values: SiteValues) -> float:
    """An error acts on the part of a scaled value above its offset, so it must be this larger."""
    if not isinstance(response, Response):
        return 1.0
    typical = float(np.nanmedian(values.value))
    return typical / max(typical - float(response.offsets.mean()), typical / 5)


def _with_errors(found: PropertyMap, values: SiteValues, missed: float = 0.0) -> PropertyMap:
    """With what no reading shows, and with what the scaled curve `missed`, in every cell."""
    unseen, shared = usual_unseen(values), found.response.shared_sd
    wider = math.hypot(unseen, missed) * _above_offset(found.response, values)
    shared_of_value: float = shared / _above_offset(found.response, values)
    # Doubt about the field's level widens the intervals, but is no reason to raise the mean. And
    # a level taken from a few scattered sites is too high on average, once it is out of logarithms.
    some_measured = np.nanmin(values.unseen) <= unseen / 4
    excess = shared_of_value**2 + some_measured * min(shared_of_value, unseen) ** 2 + missed**2
    return replace(
        found,
        site_values=values,
        response=replace(found.response, shared_sd=round(math.hypot(shared, wider), _DECIMALS)),
        mean_ratio=round(math.exp(-excess / 2), _DECIMALS),
    )
