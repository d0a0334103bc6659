"""A season at every site: each one's totals with their errors, and the field's daily balance."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fieldscale.errors import ConvergenceError, FieldscaleError, InputError
from fieldscale.season.balance import whole_balance
from fieldscale.season.plan import SeasonPlan
from fieldscale.season.quantities import NET_LOSS, SIGNS, TOTALS
from fieldscale.sites.perturbed import perturbed_values
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.sites.uncertain import Mapper
from fieldscale.soil.base import Ability
from fieldscale.soil.profile import SoilProfile
from fieldscale.spatial.site_values import SiteValues
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed, worry
from fieldscale.support.phrases import counted, listed

WHOLE, MEAN_YEAR = "whole", "mean year"
FLOWS = Ability.RETENTION | Ability.KS | Ability.K_AT_HEAD
# A total below these counts as nothing: it is within the solver's own error.
_NOTHING = {"mm": 0.05, "1": 5e-4}


@dataclass(frozen=True, kw_only=True)
class _SiteProfile(SoilProfile):
    """A profile that knows its site, also after it is moved by an error.

    Under irrigation by need, a moved profile is `watered` on the same days as the site's own. A
    refill that slipped past a storm would otherwise change the totals more than the error does.
    """

    site: str
    watered: tuple[bool, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class SiteSeasons:
    """What a season did at the sites.

    Attributes:
        values: Each total and the net loss, by name and period. A period is `WHOLE`, `MEAN_YEAR`
            or a year's number from 0.
        balances: The daily balance of each site that was run, by its name.
        source: How the profiles came about, where they were not measured.
        notes: On the sites that were left out.
    """

    values: dict[tuple[str, str | int], SiteValues]
    balances: dict[str, pd.DataFrame]
    source: str
    notes: tuple[str, ...]

    @cached_property
    def balance(self) -> pd.DataFrame:
        """The mean of the sites' daily balances, and the range of their storage."""
        days = list(self.balances.values())
        mean = pd.DataFrame(np.mean(days, axis=0), index=days[0].index, columns=days[0].columns)
        low, high = np.quantile([each["storage"] for each in days], [0.05, 0.95], axis=0)
        return mean.assign(storage_p05=low, storage_p95=high)


def totals(days: pd.DataFrame) -> dict[str, float]:
    """Return the mapped totals of a daily balance: sums in mm, and stress from 0 to 1."""
    sums = dict(zip(days.columns, days.to_numpy().sum(axis=0).tolist(), strict=True))
    demand = sums["potential_transpiration"]
    sums["evapotranspiration"] = sums["evaporation"] + sums["transpiration"]
    sums["stress"] = max(1 - sums["transpiration"] / demand, 0.0) if demand > 0 else 0.0
    return {name: sums[name] for name in TOTALS}


def run_sites(
    plan: SeasonPlan, profiles: SiteProfiles, names: Sequence[str], mapper: Mapper = map
) -> SiteSeasons:
    """Run each site's own profile, and from 16 to 192 moved ones for the errors.

    Args:
        plan: The season.
        profiles: The sites' profiles.
        names: The sites' names, in the same order.
        mapper: Applies a function to a list, as the built-in `map` or a pool's does.
    """
    notes = _unmatched(plan, names)
    run, pairs = _Run(plan), zip(profiles.best, names, strict=True)
    best = [_SiteProfile(site=name, **_fields(profile)) for profile, name in pairs]
    outcomes = list(mapper(run.balance, best))
    balances: dict[str, pd.DataFrame] = {}
    failures: dict[str, list[str]] = {}
    for row, (name, outcome) in enumerate(zip(names, outcomes, strict=True)):
        if isinstance(outcome, str):
            failures.setdefault(outcome, []).append(name)
            continue
        balances[name] = outcome[plan.spin_up :]
        if plan.irrigation and plan.irrigation.automatic:
            best[row] = replace(best[row], watered=tuple(outcome["irrigation"] > 0))
    for cause, failed in failures.items():
        text = f"Left out {counted(len(failed), 'site')} ({listed(failed, 20)}): {cause}"
        notes.append(worry("season-site-left-out", text))
    if not balances:
        kind = ConvergenceError if _UNSOLVED in failures else InputError
        raise kind(f"The season could not be run at any site. {notes[-1]}")

    named = [replace(site, best=own) for site, own in zip(profiles.sites, best, strict=True)]
    found = perturbed_values(named, np.array(list(map(run.numbers, outcomes))), run, mapper)
    values = dict(zip(run.keys, found, strict=True))
    return SiteSeasons(values=values, balances=balances, source=profiles.source, notes=tuple(notes))


_UNSOLVED = "Richards' equation found no solution that can be trusted. Check the soil's curves."


class _Run:
    """A callable that turns a profile into its season's numbers, on a core or on a cluster."""

    def __init__(self, plan: SeasonPlan) -> None:
        self._plan, self._years = plan, plan.years
        periods = [WHOLE, *([*range(len(self._years)), MEAN_YEAR] if self._years else [])]
        self.keys: list[Any] = [
            (name, period) for period in periods for name in (*TOTALS, NET_LOSS)
        ]

    def __call__(self, profile: SoilProfile) -> Floats:
        return self.numbers(self.balance(profile))

    def balance(self, profile: Any) -> pd.DataFrame | str:
        """Return the daily balance with its spin-up, or why there is none."""
        irrigation = self._plan.irrigation
        if not profile.can(FLOWS):
            return "the readings give no retention curve with a conductivity."
        if irrigation and irrigation.lacks(profile.site):
            return "the irrigation file has no row for them. A row of 0 says that none was given."
        plan = self._plan.refilled_on(np.array(profile.watered)) if profile.watered else self._plan
        try:
            return whole_balance(plan, profile, profile.site)
        except FieldscaleError:
            return _UNSOLVED

    def numbers(self, days: pd.DataFrame | str) -> Floats:
        """Return the totals of a daily balance, in the order of `keys`."""
        if isinstance(days, str):
            return np.full(len(self.keys), np.nan)
        days = days[self._plan.spin_up :]
        rows = [list(totals(part).values()) for part in (days, *(days[y] for y in self._years))]
        if self._years:
            rows.append(np.mean(rows[1:], axis=0))
        nothing = [_NOTHING[each.unit] for each in TOTALS.values()]
        found = np.where(np.less(rows, nothing), 0.0, rows)
        return np.column_stack([found, found @ [SIGNS.get(name, 0) for name in TOTALS]]).ravel()


def _fields(profile: SoilProfile) -> dict[str, Any]:
    return {each.name: getattr(profile, each.name) for each in fields(SoilProfile)}


def _unmatched(plan: SeasonPlan, names: Sequence[str]) -> list[str]:
    recorded = plan.irrigation.by_site if plan.irrigation else {}
    strangers = [site for site in recorded if site not in names]
    if strangers and len(strangers) == len(recorded):
        raise InputError(
            f"The irrigation is for {listed(strangers, 3)}, and the run's sites are "
            f"{listed(names, 3)}. Use the same names, or drop the column to water the whole field."
        )
    text = f"The irrigation of {listed(strangers)} is not used: the run has no such site."
    return [assumed("irrigation-unused", text)] if strangers else []
