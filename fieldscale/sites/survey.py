"""Samples in the form that the methods use: numbered, sorted and screened."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from fieldscale.errors import InputError
from fieldscale.support.arrays import Booleans, Floats, Integers
from fieldscale.support.notes import assumed
from fieldscale.support.phrases import counted, listed

_TEXT_ROLES = ("site", "group", "geometry")


@dataclass(frozen=True)
class Readings:
    """Pairs of values, sorted by layer and then by `x`. A layer is one depth of one site."""

    layer: Integers
    x: Floats
    y: Floats

    @classmethod
    def of(cls, layer: Integers, x: Floats, y: Floats) -> Self:
        """Return the finite pairs, in an order that does not depend on the order given."""
        rows = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
        rows = rows[np.argsort(layer[rows], kind="stable")]
        # Sorting whole layers a block at a time stays in the cache, and so in linear time.
        cuts = np.unique(np.searchsorted(layer[rows], layer[rows][::4096]))
        for block in np.split(rows, cuts[1:]):
            block[:] = block[np.lexsort((y[block], x[block], layer[block]))]
        return cls(layer[rows], x[rows], y[rows])

    def __len__(self) -> int:
        return len(self.y)

    def where(self, kept: Booleans) -> Self:
        """Return the readings for which `kept` holds."""
        return replace(self, layer=self.layer[kept], x=self.x[kept], y=self.y[kept])

    def total(self, values: Floats | None, layers: int) -> Floats:
        """Return the sum of `values` in each layer; with None, the number of readings."""
        return np.bincount(self.layer, values, layers).astype(float)

    def mean(self, values: Floats, layers: int) -> Floats:
        """Return each layer's mean of `values`, or the mean of all for a layer that has none."""
        count = self.total(None, layers)
        return np.where(count > 0, self.total(values, layers) / np.maximum(count, 1), values.mean())

    def largest(self, values: Floats, layers: int) -> Floats:
        """Return the largest of `values` in each layer, or NaN."""
        largest = np.full(layers, np.nan)
        starts = np.flatnonzero(np.diff(self.layer, prepend=-1))
        largest[self.layer[starts]] = np.maximum.reduceat(values, starts)
        return largest

    def slope(self, x: Floats, layers: int) -> Floats:
        """Return the least-squares slope of y on `x` in each layer; 0 where either is constant."""
        dx, dy = (v - self.mean(v, layers)[self.layer] for v in (x, self.y))
        spread, product = self.total(dx**2, layers), self.total(dx * dy, layers)
        varies = (spread > 1e-20) & (self.total(dy**2, layers) > 1e-20 * np.mean(self.y**2))
        return np.where(varies, product / np.maximum(spread, 1e-20), 0.0)

    def r_squared(self, x: Floats, layers: int) -> Floats:
        """Return the share of y's variance that a line in `x` explains, in each layer."""
        return self.slope(x, layers) * replace(self, y=x).slope(self.y, layers)

    def unresponsive(self, layers: int) -> Booleans:
        """Return which layers show only noise over an x in which the typical curve moves far.

        One such curve would take a wild factor, and drag the mean of all factors with it.
        """
        sample = slice(None, None, len(self) // 20_000 * 2 + 1)
        rows = pd.DataFrame({"x": self.x[sample], "y": self.y[sample]})
        middle = rows.groupby(rows["x"].rank() * 12 // (len(rows) + 1)).median()
        typical = np.interp(self.x, middle["x"], middle["y"])
        moves = self.largest(typical, layers) + self.largest(-typical, layers)
        spare, explained = self.total(None, layers) - 2, self.r_squared(typical, layers)
        return (
            (moves > 0.25 * np.abs(middle["y"]).max())
            & (np.abs(self.slope(typical, layers)) < 0.1)
            & (spare >= 2)
            & (explained * spare < 6 * (1 - explained))  # the square of Student's t
        )


@dataclass(frozen=True, eq=False)
class Survey:
    """The numeric columns of the samples, and the notes that a method adds while using them.

    Attributes:
        names: The sites' names, sorted.
        site: Each row's place in `names`.
        columns: The values of each role that has any.
        ks: The saturated conductivity that the user assumes, in cm/day.
        sample_depth: The depth in cm for which the factors are wanted.
        ks_error: The SD of the logarithm of a reading of Ks, where the user gave it.
        by_mass: Water contents are in g/g, and may exceed 1.
        memo: What one method worked out of this survey, and the next can use.
    """

    names: pd.Index
    site: Integers
    columns: dict[str, Floats]
    ks: float | None = None
    sample_depth: float | None = None
    notes: list[str] = field(default_factory=list)
    ks_error: float | None = None
    by_mass: bool = False
    memo: dict[Any, Any] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        samples: pd.DataFrame,
        *,
        ks: float | None = None,
        ks_error: float | None = None,
        sample_depth: float | None = None,
    ) -> Self:
        """Return the survey of a frame in the form of `read_samples`."""
        if "site" not in samples or samples["site"].isna().any():
            raise InputError(
                "Every sample needs a site. Name its column with `columns={'site': 'NAME'}`."
            )
        site, names = pd.factorize(samples["site"].astype(str), sort=True)
        columns = {}
        for role in samples.columns.difference(_TEXT_ROLES):
            values = pd.to_numeric(samples[role], errors="coerce").to_numpy(float, na_value=np.nan)
            if np.isfinite(values).any():
                columns[role] = np.where(np.isfinite(values), values, np.nan)
        by_mass = samples.attrs.get("water_unit") == "g/g"
        return cls(names, site, columns, ks, sample_depth, ks_error=ks_error, by_mass=by_mass)

    def has(self, *roles: str) -> bool:
        """Return whether any row holds all of `roles`. A time that never changes is only a date."""
        if not all(role in self.columns for role in roles):
            return False
        rows = np.all([np.isfinite(self.columns[role]) for role in roles], axis=0)
        return bool(rows.any() and ("time" not in roles or np.ptp(self.columns["time"][rows]) > 0))

    def column(self, role: str) -> Floats:
        """Return the values of `role`, NaN where there are none."""
        return self.columns[role] if role in self.columns else np.full(len(self.site), np.nan)

    def rows(self, kept: Booleans) -> Self:
        """Return a survey of some rows, with no notes yet."""
        columns = {role: values[kept] for role, values in self.columns.items()}
        return replace(self, site=self.site[kept], columns=columns, notes=[])

    @cached_property
    def _layering(self) -> tuple[Integers, pd.DataFrame]:
        if "depth" not in self.columns:
            return self.site, pd.DataFrame({"site": np.arange(len(self.names)), "depth": np.nan})
        depths = pd.Series(self.columns["depth"])
        # A reading with no depth beside cores that have one, as an infiltrometer's, is the top's.
        cored = np.isfinite(self.column("head") + self.column("theta")) | np.isfinite(
            self.column("alpha")
        )
        top = depths.where(cored).groupby(self.site).transform("min")
        depths = depths.fillna(top.mask(cored))
        depth = depths.groupby(self.site)
        # Other readings without a depth can only be matched with their whole site.
        single = depth.transform("min").where(depth.transform("nunique") == 1)
        known = depth.transform("count") == depth.transform("size")
        keys = pd.DataFrame({"site": self.site, "depth": single.mask(known, depths)})
        layers = keys.groupby(["site", "depth"], dropna=False)
        return layers.ngroup().to_numpy(), layers.size().index.to_frame(index=False)

    @property
    def layer(self) -> Integers:
        """Each row's place in `layers`."""
        return self._layering[0]

    @property
    def layers(self) -> pd.DataFrame:
        """The `site` number and `depth` of each layer."""
        return self._layering[1]

    def readings(self, x: str, y: str) -> Readings:
        """Return the rows that hold both roles."""
        return Readings.of(self.layer, self.column(x), self.column(y))

    def fact(self, role: str) -> Floats:
        """Return each layer's value of a role that is not a reading, or NaN."""
        if role not in self.columns:
            return np.full(len(self.layers), np.nan)
        values = pd.Series(self.columns[role]).groupby(self.layer).median()
        return values.reindex(range(len(self.layers))).to_numpy()

    def drop_readings(self, readings: Readings, bad: Booleans, reason: str) -> Readings:
        """Return `readings` without the `bad` ones, which a note counts."""
        if bad.any():
            self.notes.append(
                assumed("readings-dropped", f"Left out {counted(bad.sum(), 'reading')} {reason}.")
            )
        return readings.where(~bad)

    def drop_curves(self, readings: Readings, bad: Booleans, reason: str) -> Readings:
        """Return `readings` without the layers that are `bad`, which a note counts and names."""
        dropped = np.unique(readings.layer[bad[readings.layer]])
        if len(dropped):
            sites = self.names[np.unique(self.layers["site"].to_numpy()[dropped])]
            self.notes.append(
                assumed(
                    "curves-dropped",
                    f"Left out {counted(len(dropped), 'curve')} {reason} (site {listed(sites)}).",
                )
            )
        return readings.where(~bad[readings.layer])

    def drop_short_curves(self, readings: Readings, least: int) -> Readings:
        """Return `readings` without the layers that were read at fewer than `least` values of x."""
        new = (np.diff(readings.x, prepend=np.nan) != 0) | (
            np.diff(readings.layer, prepend=-1) != 0
        )
        short = readings.total(new.astype(float), len(self.layers)) < least
        return self.drop_curves(readings, short, f"with fewer than {least} different readings")

    def renumbered(self, *readings: Readings) -> tuple[Integers, list[Readings]]:
        """Return the layers that have readings, and the readings numbered among those."""
        used = np.sum([r.total(None, len(self.layers)) for r in readings], axis=0) > 0
        if not used.any():
            raise InputError(" ".join(["No usable curve is left to scale.", *self.notes]))
        place = np.cumsum(used) - 1
        return np.flatnonzero(used), [replace(r, layer=place[r.layer]) for r in readings]


def drop_impossible_theta(survey: Survey, readings: Readings, theta: Floats) -> Readings:
    """Return `readings` without those whose water content `theta` no soil can have."""
    if survey.by_mass:
        return survey.drop_readings(readings, theta < 0, "of a water content below 0")
    return survey.drop_readings(readings, (theta < 0) | (theta > 1), "of θ outside 0 to 1")
