"""Van Genuchten curves scaled in head, in ln K, or in both (Ahmed 2018, equations 10–18)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fieldscale.errors import InputError
from fieldscale.scaling.core.factors import Factors, factors_from
from fieldscale.scaling.core.method import ShapeFinding
from fieldscale.scaling.core.problem import CurveSeries, Parameter, ScalingProblem, Values, fixed
from fieldscale.scaling.core.solver import solve
from fieldscale.scaling.fits.families import sized
from fieldscale.scaling.fits.hydraulic import pore_space
from fieldscale.scaling.fits.site_soils import SiteSoils, site_soils
from fieldscale.scaling.quality import correlation
from fieldscale.sites.survey import Survey
from fieldscale.soil import Reference, Soil, VanGenuchten
from fieldscale.support.arrays import Booleans, Floats

_SUCTIONS = np.linspace(0, 200, 8)[:, None]  # cm
_LEAST_K = 1e-5  # cm/day, the paper's 1e-7 m/day


def fit(
    survey: Survey,
    *,
    case: str | None = None,
    share: float | None = None,
    reference: VanGenuchten | None = None,
) -> ShapeFinding:
    """Find each site's α at eight suctions from 0 to 200 cm.

    `case` is A (head), B (ln K) or C (both; the default where there is K). In C, head has the
    weight `share` (0.5) and ln K the rest. `reference` gives the mean curves. Without it they are
    fitted together with the factors, since a curve through unscaled data is too flat.
    """
    soils = site_soils(survey, None)
    measured = soils.data.has_k > 0
    case, share = _case_and_share(case, share, bool(measured.any()))
    shares = np.where(measured, share, 1.0)
    if reference is None:
        mean = _mean_curves(soils, shares, survey.ks)
    elif measured.any() and reference.ks is None:
        raise InputError("The samples have conductivity, so the reference needs a ks.")
    else:
        names, unset = ("scale_factor", "water_factor"), np.empty(0)
        mean = Factors(names, unset, unset, reference, (), np.zeros(len(shares), bool))
    soil = mean.reference
    assert isinstance(soil, Soil)
    pores = soil.theta_s - soil.theta_r

    def logs_of(p: Values) -> dict[str, Floats]:
        ln_alpha = _Pairs.of(soils, p, shares).against(soil).ln_alpha()
        return {"scale_factor": ln_alpha, "water_factor": np.log(pore_space(p) / pores)}

    logs = np.column_stack(list(logs_of(soils.values).values()))
    pairs = _Pairs.of(soils, soils.values, shares).against(soil)
    covariance = soils.errors_of(logs_of)
    if covariance is None:
        covariance = pairs.lack_of_fit(logs[:, 0])[:, None, None] * np.diag([1.0, 0.0])
    factors = replace(mean, logs=logs, covariance=covariance).normalised()
    details = {"case": case, "share": share, "weighted": pairs.figures(logs[:, 0], measured)}
    return soils.estimate(survey, "ahmed", factors, details)


def _case_and_share(case: str | None, share: float | None, has_k: bool) -> tuple[str, float]:
    case = ("C" if has_k or share is not None else "A") if case is None else case.upper()
    if case not in ("A", "B", "C"):
        raise InputError(f"`case` must be A (head), B (conductivity) or C (both); got {case}.")
    if case != "A" and not has_k:
        raise InputError(f"Ahmed's case {case} needs the column k or ks. Case A needs neither.")
    if share is not None and (case != "C" or not 0 <= share <= 1):
        raise InputError(f"`share` is for case C, and lies from 0 to 1; got {share:g} in {case}.")
    return case, {"A": 1.0, "B": 0.0, "C": 0.5 if share is None else share}[case]


@dataclass(frozen=True)
class _Pairs:
    """The sites' curves at the eight suctions, (8, sites), and the mean curves at the same Se."""

    saturation: Floats
    ln_k: Floats
    shares: Floats
    mean_suction: Floats
    mean_ln_k: Floats

    @classmethod
    def of(cls, soils: SiteSoils, p: Values, shares: Floats) -> Self:
        unit, head = soils.family.unit(p), -_SUCTIONS * np.exp(-p["ln_head"])
        ln_k = _floored(np.exp(p.get("ln_ks", 0)) * unit.conductivity(head))
        return cls(np.maximum(unit.theta(head), 1e-12), ln_k, shares, -head, ln_k)

    def against(self, soil: Soil) -> Self:
        head = soil.head(soil.theta_r + self.saturation * (soil.theta_s - soil.theta_r))
        ln_k = self.ln_k if soil.ks is None else _floored(soil.conductivity(head))
        return replace(self, mean_suction=-head, mean_ln_k=ln_k)

    @property
    def weights(self) -> tuple[float, Floats]:
        """The weights of the misfits in head and in ln K (equations 13 and 14)."""
        span = np.maximum(np.ptp(self.ln_k, axis=0), 0.1)
        return 1 / (np.ptp(_SUCTIONS) ** 2 * len(_SUCTIONS)), 1 / (span**2 * len(_SUCTIONS))

    def squares(self, ln_alpha: Floats | float) -> tuple[Floats, Floats]:
        """Return the weighted sums of squares in head and in ln K (equations 10 and 11)."""
        head = np.sum((self.mean_suction - np.exp(ln_alpha) * _SUCTIONS) ** 2, axis=0)
        k = np.sum((self.ln_k - self.mean_ln_k - 2 * ln_alpha) ** 2, axis=0)
        return self.weights[0] * head, self.weights[1] * k

    def _terms(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Return each case's α, or ln α, and its weight."""
        # Equations 16 and 17 are misprinted. These follow from 10 and 11.
        by_head = np.sum(self.mean_suction * _SUCTIONS, axis=0) / np.sum(_SUCTIONS**2)
        by_k = np.mean(self.ln_k - self.mean_ln_k, axis=0) / 2
        head_weight = self.shares * self.weights[0] * np.sum(_SUCTIONS**2)
        k_weight = (1 - self.shares) * self.weights[1] * 4 * len(_SUCTIONS)
        return np.maximum(by_head, 1e-12), by_k, head_weight, k_weight

    def ln_alpha(self) -> Floats:
        """Return the ln α that minimises equation 12: the root of 18, whose "C − 1" is C − D."""
        by_head, by_k, head_weight, k_weight = self._terms()
        # The root lies between the two cases' answers. Of two roots, the better is taken.
        ends = np.sort([np.log(by_head), by_k], axis=0)
        grid = np.linspace(ends[0], ends[1], 33)
        cost = head_weight * (np.exp(grid) - by_head) ** 2 + k_weight * (grid - by_k) ** 2
        root = np.take_along_axis(grid, cost.argmin(axis=0)[None], axis=0)[0]
        for _ in range(12):  # Newton and Raphson
            alpha = np.exp(root)
            slope = head_weight * alpha * (alpha - by_head) + k_weight * (root - by_k)
            bend = head_weight * alpha * (2 * alpha - by_head) + k_weight
            root = np.clip(root - slope / np.maximum(bend, 0.1 * k_weight + 1e-300), *ends)
        return root

    def lack_of_fit(self, ln_alpha: Floats) -> Floats:
        """Return the variance of ln α that would change the curves by as much as they now miss."""
        _, _, head_weight, k_weight = self._terms()
        head, k = self.squares(ln_alpha)
        squares = self.shares * head + (1 - self.shares) * k
        return squares / (head_weight * np.exp(2 * ln_alpha) + k_weight)

    def figures(self, ln_alpha: Floats, measured: Booleans) -> dict[str, dict[str, float | None]]:
        """Return the paper's sums of squares, and r between the raw and the descaled curves."""
        suction = np.broadcast_to(_SUCTIONS, self.ln_k.shape)
        kinds = {
            "head": (np.ones_like(measured), suction, self.mean_suction * np.exp(-ln_alpha)),
            "ln_k": (measured, self.ln_k, self.mean_ln_k + 2 * ln_alpha),
        }
        sums = zip(kinds.items(), self.squares(0.0), self.squares(ln_alpha), strict=True)
        return {
            name: {
                "sum_of_squares_before": float(before[rows].sum()),
                "sum_of_squares_after": float(after[rows].sum()),
                "r": correlation(raw[:, rows].ravel(), descaled[:, rows].ravel()),
            }
            for (name, (rows, raw, descaled)), before, after in sums
            if len(before[rows])
        }


def _floored(k: Floats) -> Floats:
    return np.log(np.maximum(k, _LEAST_K))


def _mean_curves(soils: SiteSoils, shares: Floats, ks: float | None) -> Factors:
    """Fit n and Ks under the paper's weights, together with a head scale for each site.

    The misfit is of descaled head: that of scaled head would vanish as the curve shrank.
    """
    pairs, unit, count = _Pairs.of(soils, soils.values, shares), soils.family.unit, len(shares)
    site, saturation = np.repeat(np.arange(count), len(_SUCTIONS)), pairs.saturation.T.ravel()
    # A trace of weight lets the curve that a case ignores still find its level.
    share = np.clip(shares, 1e-4, 1 - 1e-4)

    def suction(p: Values, x: Floats) -> Floats:
        return -np.exp(p["ln_head"]) * unit(p).head(x)

    def ln_k(p: Values, x: Floats) -> Floats:
        return p["miller_ks"] - 2 * p["ln_head"] + np.log(unit(p).conductivity_at(x) + 1e-300)

    weight = np.sqrt(share * pairs.weights[0])[site]
    y = np.tile(_SUCTIONS[:, 0], count)
    series = [CurveSeries("head", site, saturation, y, suction, 1e-5, weight, keep_noise=True)]
    common = [replace(soils.family.shape[0], start=float(np.median(soils.values["shape"])))]
    if "connectivity" in soils.values:
        common.append(fixed("connectivity", float(np.median(soils.values["connectivity"]))))
    y = pairs.ln_k.T.ravel()
    rows = (soils.data.has_k > 0)[site] & (y > np.log(_LEAST_K))
    if rows.any():
        weight = np.sqrt((1 - share) * pairs.weights[1])[site][rows]
        series.append(
            CurveSeries(
                "ln_k", site[rows], saturation[rows], y[rows], ln_k, 1e-5, weight, keep_noise=True
            )
        )
        level = (soils.values["ln_ks"] + 2 * soils.values["ln_head"])[site[rows]]
        common.append(Parameter("miller_ks", float(np.median(level)), 10))
    own = (Parameter("ln_head", soils.values["ln_head"], 3),)
    solution = solve(ScalingProblem(tuple(series), tuple(common), own, count), most_iterations=40)

    def logs(p: Values) -> dict[str, Floats]:
        return {"scale_factor": -p["ln_head"], "water_factor": np.log(pore_space(soils.values))}

    def reference(p: Values, level: Mapping[str, float]) -> Reference:
        alpha = level["scale_factor"]
        return sized(
            unit(p),
            head=1 / alpha,
            ks=np.exp(p["miller_ks"]) * alpha**2 if "miller_ks" in p else ks,
            theta_r=float(soils.theta_r.mean()),
            pores=level["water_factor"],
        )

    return factors_from(solution, logs, reference)
