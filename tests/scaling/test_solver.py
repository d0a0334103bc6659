from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from fieldscale.scaling.core.problem import CurveSeries, Parameter, ScalingProblem
from fieldscale.scaling.core.solver import solve
from fieldscale.scaling.core.uncertainty import uncertainty_of

SITES, READINGS = 12, 9
SITE = np.repeat(np.arange(SITES), READINGS)
X = np.tile(np.linspace(0.1, 4, READINGS), SITES)


def curve(p, x):
    return p["floor"] + p["size"] * np.exp(-((x * np.exp(p["rate"])) ** p["power"]))


def problem_with(seed, least_floor=-np.inf):
    rng = np.random.default_rng(seed)
    own = {"floor": (0.2, 0.1), "size": (1, 0.2), "rate": (0, 0.3)}
    truth = {name: rng.normal(*spread, SITES)[SITE] for name, spread in own.items()}
    y = rng.normal(curve(truth | {"power": 1.4}, X), 0.01)
    return ScalingProblem(
        (CurveSeries("y(x)", SITE, X, y, curve, 0.1),),
        (Parameter("power", 1, 1e3, 0.2, 5),),
        (
            Parameter("floor", 0.5, 1e3, least_floor),
            Parameter("size", 0.5, 1e3),
            Parameter("rate", 0.5, 1e3),
        ),
        SITES,
    )


def dense_fit(problem):
    (series,) = problem.series
    start, lower, upper = (np.append(*problem.table(n)) for n in ("start", "lower", "upper"))

    def residual(v):
        return series.y - curve(problem.values(v[:1], v[1:].reshape(SITES, 3)[SITE]), X)

    return least_squares(residual, start, bounds=(lower, upper), xtol=1e-12, ftol=1e-12)


@pytest.mark.parametrize("least_floor", [-np.inf, 0.2])
@pytest.mark.parametrize("seed", range(3))
def test_the_minimum_is_scipys(seed, least_floor):
    problem = problem_with(seed, least_floor)
    solution = solve(problem)
    assert solution.converged
    np.testing.assert_allclose(
        np.append(solution.common, solution.own), dense_fit(problem).x, atol=2e-4
    )


def test_errors_are_those_of_the_full_normal_equations():
    problem = problem_with(0)
    series = replace(problem.series[0], noise=0.01, keep_noise=True)
    errors = uncertainty_of(solve(replace(problem, series=(series,))))
    jacobian = dense_fit(problem).jac
    expected = 0.01 * np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian)))
    own = np.einsum("sii->si", errors.own) + np.sum((errors.response @ errors.axes) ** 2, axis=2)
    np.testing.assert_allclose(np.append(np.abs(errors.axes), np.sqrt(own)), expected, rtol=0.01)


def test_a_search_that_is_cut_short_says_so():
    assert not solve(problem_with(0), most_iterations=2).converged
