"""The core scaler: growth of time and memory with the sites, and speed against SciPy."""

import numpy as np
import pandas as pd
from measure import best_time, best_times, in_fresh_process, print_table, quick
from scipy.optimize import least_squares
from scipy.sparse import csr_matrix

from fieldscale.scaling.fits.families import family_of
from fieldscale.scaling.fits.hydraulic import hydraulic_readings
from fieldscale.scaling.fits.soil_fit import solve_soil
from fieldscale.scaling.scaler import scale
from fieldscale.sites.survey import Survey

SUCTIONS = np.array([1.0, 10, 30, 60, 100, 200, 330, 1000, 3000, 15000])
# Typical θr, θs, α (1/cm) and n.
TEXTURES = {
    "sand": (0.045, 0.43, 0.145, 2.68),
    "loam": (0.078, 0.43, 0.036, 1.56),
    "clay": (0.068, 0.38, 0.008, 1.09),
}


def retention(theta_r, theta_s, alpha, n):
    return theta_r + (theta_s - theta_r) * (1 + (alpha * SUCTIONS) ** n) ** (1 / n - 1)


def survey(sites, texture="loam"):
    """Synthetic van Genuchten retention, ten readings a site."""
    rng = np.random.default_rng(0)
    theta_r, theta_s, alpha, n = TEXTURES[texture]
    own = rng.normal(theta_s, 0.02, (sites, 1)), alpha * rng.lognormal(0, 0.5, (sites, 1))
    return pd.DataFrame(
        {
            "site": np.repeat([f"S{i:06d}" for i in range(sites)], len(SUCTIONS)),
            "head": np.tile(-SUCTIONS, sites),
            "theta": rng.normal(retention(theta_r, *own, n), 0.01).ravel(),
        }
    )


def seconds_to_scale(sites):
    samples = survey(sites)
    return best_time(lambda: scale(samples, diagnostics=False))[0]


def scipy_rmse(samples, *, in_logs):
    """The same model by `least_squares`, given the Jacobian's pattern and a sensible start."""
    theta = samples["theta"].to_numpy().reshape(-1, len(SUCTIONS))
    sites = len(theta)

    def residuals(p):
        alpha = np.exp(p[2::2, None]) if in_logs else p[2::2, None]
        return (retention(p[0], p[3::2, None], alpha, p[1]) - theta).ravel()

    own = 2 + 2 * np.repeat(np.arange(sites), len(SUCTIONS))
    columns = np.column_stack([0 * own, 0 * own + 1, own, own + 1]).ravel()
    pattern = csr_matrix((np.ones(len(columns)), columns, np.arange(0, len(columns) + 1, 4)))
    alpha, least = (np.log(0.02), -np.inf) if in_logs else (0.02, 1e-5)
    start = np.append([0.04, 1.5], np.column_stack([np.full(sites, alpha), theta.max(axis=1)]))
    lower = np.append([0, 1.01], np.tile([least, 0], sites))
    upper = np.append([0.3, 15], np.tile([np.inf, 1], sites))
    fit = least_squares(residuals, start, jac_sparsity=pattern, bounds=(lower, upper))
    return np.sqrt(np.mean(fit.fun**2))


def against_scipy(sites, texture):
    """SciPy gives only the minimum, so its peer is the solver without errors and tables."""
    samples = survey(sites, texture)
    readings = hydraulic_readings(Survey.of(samples, ks=None, sample_depth=None))
    (solver, _), (whole, result), (plain, _), (logs, rmse) = best_times(
        lambda: solve_soil(readings, family_of(None), similar=True),
        lambda: scale(samples, diagnostics=False),
        lambda: scipy_rmse(samples, in_logs=False),
        lambda: scipy_rmse(samples, in_logs=True),
        repeats=2 if quick() else 15,
    )
    peers = [f"{1e3 * seconds:.0f} ({seconds / solver:.1f}×)" for seconds in (plain, logs)]
    ours = [f"{1e3 * seconds:.0f}" for seconds in (whole, solver)]
    return [texture, *ours, *peers, f"{result.fit.rmse_theta / rmse:.5f}"]


def main():
    small, large, compared = (200, 2000, 30) if quick() else (10_000, 100_000, 1000)
    runs = {sites: in_fresh_process(seconds_to_scale, sites) for sites in (small, large)}
    print_table(
        ["sites of 10 readings", "scale (s)", "ratio", "peak memory (MB)"],
        [
            [f"{sites:,}", f"{seconds:.2f}", f"{seconds / runs[small][0]:.1f}", f"{memory:.0f}"]
            for sites, (seconds, memory) in runs.items()
        ],
    )
    times = [f"{name} (ms)" for name in ("scale", "its solver", "SciPy in α", "SciPy in ln α")]
    print_table(
        [f"{compared:,} sites", *times, "RMSE over SciPy's"],
        [against_scipy(compared, texture) for texture in TEXTURES],
    )


if __name__ == "__main__":
    main()
