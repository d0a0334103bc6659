"""The distribution of a set of factors (Ahmed 2018, "Statistical analysis")."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq, minimize
from scipy.special import digamma, gammaln, log_ndtr, logsumexp, ndtri, softmax

from fieldscale.errors import InputError
from fieldscale.support.arrays import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class FactorDistribution:
    """How near a set of factors is to lognormal.

    Attributes:
        mean_ln: The mean of the logarithms.
        sd_ln: Their standard deviation.
        r_squared: Of the straight line through the probability plot.
        p_value: Of the Anderson–Darling test of lognormality. Below 0.05 speaks against it.
        aic: Akaike's criterion of each candidate distribution, the best first.
        deviates: The plot's normal deviates at P = (i − 0.5)/N.
        logs: The sorted logarithms that go with them.
    """

    mean_ln: float
    sd_ln: float
    r_squared: float
    p_value: float
    aic: dict[str, float]
    deviates: Floats = field(repr=False)
    logs: Floats = field(repr=False)

    @property
    def lognormal_rank(self) -> int:
        """The lognormal's place among the candidates; 1 is best."""
        return list(self.aic).index("lognormal") + 1

    def summary(self) -> dict[str, Any]:
        """Return the figures as plain values."""
        names = ("mean_ln", "sd_ln", "r_squared", "p_value", "lognormal_rank", "aic")
        return {name: getattr(self, name) for name in names}


def factor_distribution(factors: ArrayLike) -> FactorDistribution:
    """Test positive `factors` for lognormality, and rank it among other distributions."""
    values = np.sort(np.asarray(factors, float).ravel())
    values = values[~np.isnan(values)]
    if len(values) < 3 or not 0 < values[0] < values[-1] < np.inf:
        raise InputError("A distribution needs three or more positive factors that differ.")
    logs, count = np.log(values), len(values)
    deviates = ndtri((np.arange(count) + 0.5) / count)
    deviances = _deviances(values)
    return FactorDistribution(
        mean_ln=float(logs.mean()),
        sd_ln=float(logs.std(ddof=1)),
        r_squared=float(np.corrcoef(deviates, logs)[0, 1] ** 2),
        p_value=_anderson_darling((logs - logs.mean()) / logs.std(ddof=1)),
        aic={name: deviances[name] + 4 for name in sorted(deviances, key=deviances.__getitem__)},
        deviates=deviates,
        logs=logs,
    )


def _anderson_darling(scores: Floats) -> float:
    """Return the p value of sorted standard scores, by D'Agostino and Stephens' approximation."""
    n = len(scores)
    a = -n - np.mean((2 * np.arange(n) + 1) * (log_ndtr(scores) + log_ndtr(-scores[::-1])))
    a = min(a * (1 + 0.75 / n + 2.25 / n**2), 100)
    if a >= 0.6:
        return float(np.exp(1.2937 - 5.709 * a + 0.0186 * a**2))
    if a >= 0.34:
        return float(np.exp(0.9177 - 4.279 * a - 1.38 * a**2))
    if a >= 0.2:
        return float(-np.expm1(-8.318 + 42.796 * a - 59.938 * a**2))
    return float(-np.expm1(-13.436 + 101.14 * a - 223.73 * a**2))


def _deviances(values: Floats) -> dict[str, float]:
    """Return −2 ln L at the maximum, for candidates of two parameters each.

    scipy.stats would give the same, but takes longer to import than a survey takes to scale.
    """
    logs = np.log(values)
    jacobian = 2 * float(logs.sum())
    normal = _deviance(_normal, values)
    return {
        "lognormal": _deviance(_normal, logs) + jacobian,
        "normal": normal,
        # So narrow a gamma is normal, and rounding hides its shape.
        "gamma": _gamma(values) if logs.std() > 1e-5 else normal,
        "log-logistic": _deviance(_logistic, logs) + jacobian,
        "weibull": _deviance(_gumbel, -logs) + jacobian,
        "frechet": _deviance(_gumbel, logs) + jacobian,
        "gumbel": _deviance(_gumbel, values),
    }


def _deviance(cost: Callable[[Floats], float], sample: Floats) -> float:
    """Return a family's −2 ln L, given its least mean `cost`, −ln density, of standard scores."""
    above = sample - sample.min()  # the mean of nearly equal numbers may round to one of them
    scores = (above - above.mean()) / above.std()
    return 2 * len(sample) * float(cost(scores) + np.log(above.std()))


def _normal(_: Floats) -> float:
    return float(np.log(2 * np.pi) + 1) / 2


def _gumbel(scores: Floats) -> float:
    scale = brentq(lambda s: s + scores @ softmax(-scores / s), 1e-6, 1 - scores.min())
    return float(np.log(scale / len(scores)) + logsumexp(-scores / scale) + 1)


def _logistic(scores: Floats) -> float:
    def cost_and_slopes(parameters: Floats) -> tuple[float, Floats]:
        shift, rate = parameters
        z = rate * scores - shift
        pull = np.tanh(z / 2)
        slopes = np.array([-pull.mean(), (pull * scores).mean() - 1 / rate])
        return float(2 * np.logaddexp(z / 2, -z / 2).mean() - np.log(rate)), slopes

    bounds = [(None, None), (0.1, None)]
    return float(minimize(cost_and_slopes, [0.0, 1.8], jac=True, bounds=bounds, tol=1e-12).fun)


def _gamma(values: Floats) -> float:
    gap = -float(np.log(values / values.mean()).mean())
    shape = brentq(lambda a: np.log(a) - digamma(a) - gap, 0.4 / gap, 1.1 / gap)
    cost = gammaln(shape) + shape * (1 + gap - np.log(shape)) + np.log(values).mean()
    return 2 * len(values) * float(cost)
