"""Exact statistics of seepage and flux (Simmons and others 1979, equations 101–107, 138–153)."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr

from fieldscale.errors import InputError
from fieldscale.flow.unit_gradient import exponential_flux, exponential_seepage
from fieldscale.support.arrays import Floats

# The trapezoidal rule in the normal score converges geometrically, and reaches far into the tails.
_SCORES = np.linspace(-12, 12, 241)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_NO_SPREAD = 1e-12


def lognormal_moments(geometric_mean: ArrayLike, ln_sd: ArrayLike) -> tuple[Floats, Floats]:
    """Return the arithmetic mean and SD of a lognormal quantity, such as K0 (equations 105–106).

    Args:
        geometric_mean: In the quantity's unit, which the results share.
        ln_sd: The SD of its natural logarithm. The mean is geometric_mean·exp(ln_sd²/2).

    >>> np.round(lognormal_moments(5.79, 0.835), 1)
    array([8.2, 8.2])
    """
    variance = np.square(ln_sd)
    mean = np.asarray(geometric_mean) * np.exp(variance / 2)
    return mean, mean * np.sqrt(np.expm1(variance))


@dataclass(frozen=True, kw_only=True, eq=False)
class DrainageDistribution:
    """Seepage (cm) or flux (cm/day) on one day, at a random spot of a random site.

    sd² is the sum of the `local_variance` within sites and the `spatial_variance` between their
    means. `ln_mean` and `ln_sd` describe the logarithm.
    """

    mean: float
    sd: float
    local_variance: float
    spatial_variance: float
    ln_mean: float
    ln_sd: float
    _below: Callable[[float], float] = field(repr=False)

    def cdf(self, value: ArrayLike) -> Floats:
        """Return the probability of `value` or less."""
        return np.vectorize(self._below, otypes=[float])(value)

    def pdf(self, value: ArrayLike) -> Floats:
        """Return the probability density at `value` (equation 141)."""
        value = np.asarray(value, float)
        step = 1e-5 * max(self.ln_sd, 1e-6) * np.maximum(value, 1e-300)
        return (self.cdf(value + step) - self.cdf(value - step)) / (2 * step)

    def quantile(self, probability: ArrayLike) -> Floats:
        """Return the value that is not exceeded with this `probability`."""
        q = np.asarray(probability, float)
        if not np.all((q > 0) & (q < 1)):
            raise InputError(f"A probability lies between 0 and 1; got {q}.")
        reach = (self.ln_sd + 1e-6) / np.sqrt(np.minimum(q, 1 - q))  # Chebyshev's bound
        bracket = (np.maximum(self.ln_mean - reach, -700), np.minimum(self.ln_mean + reach, 700))
        return np.exp(find_root(lambda x, q: self.cdf(np.exp(x)) - q, bracket, args=(q,)).x)


@dataclass(frozen=True, kw_only=True, eq=False)
class RandomDrainage:
    """Unit-gradient drainage past `depth` (cm) where k = K0/c is lognormal at each site.

    `k` (cm/day) is each site's geometric mean and `ln_sd` the SD of ln k within it (equation 152).
    Sites are pooled by their `weights`, by default equally (equation 153). `beta` is the slope of
    ln K against θ. Each of these is one number, or one for each site. c has the mean `c` and the SD
    `c_sd`; it is lognormal and, as in equation 140, independent of k.

    >>> field = RandomDrainage(k=5.29 * np.exp(-0.2), ln_sd=1.0, beta=50, depth=120)
    >>> round(field.seepage(5).mean, 4), round(field.flux(5).sd, 5)
    (5.6489, 0.05394)
    """

    k: ArrayLike
    beta: ArrayLike
    depth: float
    ln_sd: ArrayLike = 0.0
    weights: ArrayLike = 1.0
    c: float = 1.0
    c_sd: float = 0.0

    def __post_init__(self) -> None:
        k, ln_sd, beta, _ = self._sites()
        require_positive(k=k, beta=beta, depth=self.depth, c=self.c, weights=np.sum(self.weights))
        require_positive(ln_sd=ln_sd, c_sd=self.c_sd, weights=self.weights, or_zero=True)

    def seepage(self, days: float) -> DrainageDistribution:
        """Return the water past the depth after `days`, in cm (equations 138–144)."""
        require_positive(days=days)

        def k_for(seepage: Floats, beta: Floats) -> Floats:  # equation 142
            return self.depth * np.expm1(beta * seepage / self.depth) / (beta * days)

        return self._distribution(exponential_seepage, k_for, days)

    def flux(self, days: float) -> DrainageDistribution:
        """Return the flux at the depth after `days`, in cm/day (equations 145–151)."""
        require_positive(days=days, or_zero=True)

        def k_for(flux: Floats, beta: Floats) -> Floats:
            return flux / np.maximum(1 - beta * days * flux / self.depth, 0.0)

        return self._distribution(exponential_flux, k_for, days)

    def _sites(self) -> tuple[Floats, ...]:
        """Return k, ln_sd, beta and the weights as columns, one row a site."""
        given = by_site(k=self.k, ln_sd=self.ln_sd, beta=self.beta, weights=self.weights)
        return tuple(values[:, None] for values in given)

    def _distribution(
        self,
        curve: Callable[[Floats, Floats, float, float], Floats],
        k_for: Callable[[Floats, Floats], Floats],
        days: float,
    ) -> DrainageDistribution:
        """Return the distribution of c·curve(k), for a rising curve that `k_for` inverts."""
        k, ln_sd, beta, weights = self._sites()
        share = weights[:, 0] / weights.sum()
        ln_c_sd = np.sqrt(np.log1p((self.c_sd / self.c) ** 2))
        ln_c = np.log(self.c) - ln_c_sd**2 / 2
        values = curve(k * np.exp(ln_sd * _SCORES), beta, self.depth, days)
        means, variances = _site_moments(values)
        ln_means, ln_variances = _site_moments(np.log(values))

        def below(value: float) -> float:
            if value <= 0:
                return 0.0
            with np.errstate(divide="ignore", over="ignore"):
                largest_k = k_for(value * np.exp(-ln_c - ln_c_sd * _SCORES), beta)
                given_c = ndtr(np.log(largest_k / k) / np.maximum(ln_sd, _NO_SPREAD))
                given_k = ndtr((np.log(value / values) - ln_c) / max(ln_c_sd, _NO_SPREAD))
            # The wider variable is integrated in closed form, which leaves a smooth integrand.
            k_is_wider = (np.sqrt(ln_variances) >= ln_c_sd)[:, None]
            return float(share @ np.where(k_is_wider, given_c, given_k) @ _WEIGHTS)

        mean, ln_mean = share @ means, share @ ln_means
        local = share @ ((self.c**2 + self.c_sd**2) * variances + (self.c_sd * means) ** 2)
        spatial = self.c**2 * share @ (means - mean) ** 2
        ln_variance = share @ (ln_variances + (ln_means - ln_mean) ** 2) + ln_c_sd**2
        return DrainageDistribution(
            mean=float(self.c * mean),  # equations 140 and 149
            sd=float(np.sqrt(local + spatial)),  # equations 144 and 150
            local_variance=float(local),
            spatial_variance=float(spatial),
            ln_mean=float(ln_mean + ln_c),  # equation 145
            ln_sd=float(np.sqrt(ln_variance)),  # equation 148
            _below=below,
        )


def _site_moments(values: Floats) -> tuple[Floats, Floats]:
    means = values @ _WEIGHTS
    return means, (values - means[:, None]) ** 2 @ _WEIGHTS


def by_site(**given: ArrayLike) -> tuple[Floats, ...]:
    """Return numbers and lists of numbers as arrays of one length."""
    arrays = [np.asarray(values, float).ravel() for values in given.values()]
    if len({array.size for array in arrays} - {1}) > 1:
        raise InputError(f"Give one number, or one for each site, for each of {', '.join(given)}.")
    return tuple(np.broadcast_arrays(*arrays))


def require_positive(*, or_zero: bool = False, **given: ArrayLike) -> None:
    """Refuse an argument that is empty, not finite or not positive."""
    for name, value in given.items():
        values = np.asarray(value, float)
        allowed = np.isfinite(values) & ((values >= 0) if or_zero else (values > 0))
        if values.size == 0 or not allowed.all():
            bound = "0 or more" if or_zero else "above 0"
            raise InputError(f"{name} must be {bound}; got {values[~allowed].tolist()[:5]}.")
