"""The engine against the textbook system, solved afresh for each target."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag

from fieldscale.geostats import Covariate, Kriging, Structure, Variogram

CORNER = np.array([500_000.0, 4_200_000.0])
THREE = Variogram(
    [[0.2, 0.1, 0], [0.1, 2, 0.1], [0, 0.1, 0.3]],
    [
        Structure("spherical", [[0.5, 1, 0.1], [1, 9, 0], [0.1, 0, 1]], 150, azimuth=60, ratio=0.4),
        Structure("matern", [[1, 3, -1], [3, 16, -2], [-1, -2, 3]], 400, smoothness=1.5),
    ],
    ["z", "eca", "height"],
)
KINDS = ["ordinary", "simple", "trend", "drift", "errors", "co", "everything"]


def smooth(xy):
    x, y = (xy - CORNER).T
    return np.sin(x / 70) + np.cos(y / 110)


def drift_at(xy):
    x, y = (xy - CORNER).T
    return np.column_stack([np.sin(x / 31 + y / 53), np.cos(y / 23)])


def scatter(count, seed):
    return CORNER + np.random.default_rng(seed).uniform(0, 500, (count, 2))


def survey(kind, *, sites=45, dense=90):
    """Arguments of Kriging for a synthetic field, some of whose sites the covariates share."""
    rng, xy = np.random.default_rng(3), scatter(sites, 1)
    case = {"xy": xy, "values": smooth(xy) + rng.normal(5, 0.4, sites)}
    case["variogram"] = THREE.select(0)
    if kind == "simple":
        case["mean"] = 4.5
    if kind in ("trend", "everything"):
        case["trend"] = "linear"
    if kind in ("drift", "everything"):
        case["drift"] = drift_at(xy)
    if kind in ("errors", "everything"):
        case["error_variance"] = rng.uniform(0, 0.5, sites)
    if kind in ("co", "everything"):
        places = np.vstack([xy[:10], scatter(dense, 2)]), np.vstack([xy[5:8], scatter(30, 3)])
        case["variogram"] = THREE
        case["covariates"] = [
            Covariate(name, at, factor * smooth(at) + rng.normal(40, 1, len(at)))
            for name, at, factor in zip(("eca", "height"), places, (4, -1), strict=True)
        ]
    return case


def predict(kriging, case, targets, **options):
    drift = drift_at(targets) if "drift" in case else None
    found = kriging.predict(targets, drift=drift, **options)
    return np.array([found.mean, found.variance, found.lagrange])


def textbook(case, target, neighbours=None, *, nodes=None):
    """Mean, variance and Lagrange term at a point, or for the mean over `nodes`."""
    variogram, covariates = case["variogram"], case.get("covariates", [])
    places = [case["xy"], *(c.xy for c in covariates)]
    values = [case["values"], *(c.values for c in covariates)]
    near = [np.argsort(np.hypot(*(xy - target).T))[:neighbours] for xy in places]
    places = [xy[rows] for xy, rows in zip(places, near, strict=True)]
    z = np.concatenate([each[rows] for each, rows in zip(values, near, strict=True)])
    listed = list(enumerate(places))
    matrix = np.block(
        [[variogram.covariance(a, b, pair=(i, j)) for j, b in listed] for i, a in listed]
    )
    sites = np.arange(len(near[0]))
    matrix[sites, sites] += case["error_variance"][near[0]] if "error_variance" in case else 0
    point = nodes is None
    nodes = target[None] if point else nodes
    right = np.hstack(
        [variogram.covariance(nodes, b, pair=(0, j), nugget=point).mean(axis=0) for j, b in listed]
    )
    prior = variogram.covariance(nodes, nodes, nugget=point).mean()
    if "mean" in case:
        weights = np.linalg.solve(matrix, right)
        return case["mean"] + weights @ (z - case["mean"]), prior - weights @ right, 0.0

    primary = [np.ones((len(sites), 1))]
    primary += [(places[0] - target) / 100] * ("trend" in case)
    primary += [drift_at(places[0]) - drift_at(target[None])] * ("drift" in case)
    terms = block_diag(np.hstack(primary), *(np.ones((len(xy), 1)) for xy in places[1:]))
    system = np.block([[matrix, terms], [terms.T, np.zeros((terms.shape[1],) * 2)]])
    right = np.r_[right, np.eye(terms.shape[1])[0]]
    solution = np.linalg.solve(system, right)
    return solution[: len(z)] @ z, prior - solution @ right, solution[len(z)]


def without_site(case, site):
    per_site = [key for key in ("xy", "values", "drift", "error_variance") if key in case]
    return case | {key: np.delete(case[key], site, axis=0) for key in per_site}


@pytest.mark.parametrize("neighbours", [None, 9, 40])
@pytest.mark.parametrize("kind", KINDS)
def test_matches_the_textbook_system(kind, neighbours):
    case = survey(kind)
    targets = np.vstack([scatter(9, 7), case["xy"][[0, 20]], CORNER - 900])
    expected = np.transpose([textbook(case, target, neighbours) for target in targets])
    found = predict(Kriging(**case, neighbours=neighbours), case, targets)
    assert_allclose(found, expected, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("neighbours", [None, 9])
@pytest.mark.parametrize("kind", ["ordinary", "co"])
def test_a_block_is_the_mean_of_its_points(kind, neighbours):
    case = survey(kind)
    offsets = np.stack(np.meshgrid(*[np.arange(-14.5, 15)] * 2), axis=-1).reshape(-1, 2)
    targets = np.vstack([scatter(1, 7), case["xy"][0]])
    expected = [textbook(case, at, neighbours, nodes=at + offsets)[:2] for at in targets]
    found = predict(Kriging(**case, neighbours=neighbours, block=30), case, targets)
    assert_allclose(found[:2].T, expected, rtol=2e-3)


@pytest.mark.parametrize("neighbours", [None, 9, 44])
@pytest.mark.parametrize("kind", KINDS)
def test_leave_one_out_equals_leaving_one_out(kind, neighbours):
    case = survey(kind)
    found = Kriging(**case, neighbours=neighbours).leave_one_out()
    for site in (0, 6, 44):
        expected = textbook(without_site(case, site), case["xy"][site], neighbours)
        assert_allclose([found.mean[site], found.variance[site]], expected[:2], rtol=1e-9)


def test_problem_2_of_soil_hydrology_chapter_8():
    """Its variogram m·h^b is the limit of a Matérn model of smoothness b / 2 and a long range."""
    b, log_m = np.polyfit(np.log([1, 2, 3]), np.log([2, 2, 8]), 1)
    assert (np.exp(log_m), b) == pytest.approx((1.6205, 1.1260), abs=5e-5)
    unit = Variogram(0, [Structure("matern", 1, 1e7, smoothness=b / 2)])
    sill = np.exp(log_m) / unit.semivariance(1.0)
    variogram = Variogram(0, [Structure("matern", sill, 1e7, smoothness=b / 2)])
    kriging = Kriging([[1, 0], [2, 0], [4, 0]], [7, 5, 3], variogram)
    found = kriging.predict([[3, 0]])
    assert (found.mean[0], found.variance[0]) == pytest.approx((3.9516, 1.4705), abs=5e-5)
    weights = kriging.interpolate([[3, 0]], np.eye(3))[:, 0]
    assert weights == pytest.approx([-0.026, 0.527, 0.498], abs=5e-4)


def test_error_covariances_follow_from_the_weights():
    case, targets = survey("trend"), scatter(5, 7)
    kriging = Kriging(**case)
    errors = np.hstack([kriging.interpolate(targets, np.eye(45)).T, -np.eye(5)])
    places = np.vstack([case["xy"], targets])
    expected = errors @ case["variogram"].covariance(places, places) @ errors.T
    assert_allclose(kriging.covariance(targets), expected, atol=1e-12)


LARGE = {
    "global": ("everything", {}, "all"),
    "local": ("everything", {}, 12),
    "many sites": ("trend", {"sites": 1300}, None),
    "dense covariate": ("everything", {"dense": 1300}, None),
}


@pytest.fixture(scope="module", params=LARGE)
def solved(request):
    kind, sizes, neighbours = LARGE[request.param]
    case = survey(kind, **sizes) | {"neighbours": neighbours}
    targets = CORNER + np.mgrid[200:300:2.0, 100:200:2.0].reshape(2, -1).T
    kriging = Kriging(**case)
    return case, kriging, targets, predict(kriging, case, targets)


def test_tiles_and_threads_change_no_bit(solved):
    case, kriging, targets, whole = solved
    order = np.random.default_rng(0).permutation(len(targets))
    tiles = np.split(targets[order], [0, 1, 8, 50, 700, 1500])
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda tile: predict(kriging, case, tile, threads=2), tiles))
    assert_array_equal(np.hstack(parts), whole[:, order])


def test_a_pickled_copy_changes_no_bit(solved):
    case, kriging, targets, whole = solved
    copy = pickle.loads(pickle.dumps(kriging))
    assert_array_equal(predict(copy, case, targets[:99]), whole[:, :99])


def test_interpolate_uses_the_same_weights(solved):
    case, kriging, targets, whole = solved
    found = kriging.interpolate(
        targets[:50],
        [case["values"], 2 * case["values"]],
        covariate_values=[[c.values, 2 * c.values] for c in case.get("covariates", [])],
        drift=drift_at(targets[:50]) if "drift" in case else None,
    )
    assert_allclose(found, [whole[0, :50], 2 * whole[0, :50]], rtol=1e-10)


@pytest.mark.parametrize("neighbours", ["all", 6, None])
def test_row_order_changes_no_bit_even_among_ties(neighbours):
    rng = np.random.default_rng(0)
    lattice = np.mgrid[0:330:10.0, 0:330:10.0].reshape(2, -1).T
    xy = np.vstack([lattice, lattice[:40]])
    values, errors = rng.normal(size=len(xy)), rng.uniform(0, 0.2, len(xy))
    targets = np.mgrid[0:100:5.0, 0:100:5.0].reshape(2, -1).T
    results = []
    for rows in (np.arange(len(xy)), rng.permutation(len(xy))):
        kriging = Kriging(
            xy[rows],
            values[rows],
            THREE.select(0),
            error_variance=errors[rows],
            neighbours=neighbours,
        )
        left_out = kriging.leave_one_out().mean[np.argsort(rows)]
        results.append(np.r_[predict(kriging, {}, targets).ravel(), left_out])
    assert_array_equal(*results)


@pytest.mark.parametrize("size", ["many sites", "dense covariate"])
class TestDefaultNeighbourhood:
    def case(self, size):
        kind, sizes, _ = LARGE[size]
        return survey(kind, **sizes)

    def test_is_close_to_using_all_data(self, size):
        case, targets = self.case(size), scatter(300, 7)
        local, best = (predict(Kriging(**case, neighbours=n), case, targets) for n in (None, "all"))
        assert np.mean((local[0] - best[0]) ** 2 / best[1]) < 0.01
        assert (local[1] > best[1] - 1e-12).all()
        assert_allclose(local[1], best[1], rtol=0.03)

    def test_leaves_no_steps(self, size):
        case = self.case(size)
        line = CORNER + 250 + np.outer(np.arange(4000) * 0.005, [1, 0.3])

        def largest_bend(neighbours):
            mean = predict(Kriging(**case, neighbours=neighbours), case, line)[0]
            return abs(np.diff(mean, 2)).max()

        assert largest_bend(None) < 0.02 * largest_bend(20)

    def test_leave_one_out_is_close_to_that_of_all_data(self, size):
        local, best = (
            Kriging(**self.case(size), neighbours=n).leave_one_out() for n in (None, "all")
        )
        assert np.mean((local.mean - best.mean) ** 2 / best.variance) < 0.01
        assert_allclose(local.variance, best.variance, rtol=0.05)


def test_the_passes_of_a_survey_leave_no_seams():
    passes = CORNER + np.mgrid[10:100:20.0, 0:120:0.5].reshape(2, -1).T
    values = np.sin(passes[:, 0]) + smooth(passes)
    across = CORNER + np.column_stack([np.arange(12, 88, 0.25), np.full(304, 60)])
    variogram = Variogram(0.02, [Structure("exponential", 1, 100)])
    default, best, nearest = (
        Kriging(passes, values, variogram, neighbours=n).predict(across) for n in (None, "all", 40)
    )
    steepest = [abs(np.diff(each.mean)).max() for each in (default, best, nearest)]
    assert steepest[0] < 1.5 * steepest[1] < steepest[2]
    assert_allclose(default.sd, best.sd, rtol=0.02)


def test_leave_one_out_on_a_raster_covariate_whose_cells_nearly_tie():
    cells = CORNER + np.mgrid[0:34, 0:34].reshape(2, -1).T * 3.3
    rng = np.random.default_rng(0)
    case = {"xy": cells[::41], "values": rng.normal(size=29), "variogram": THREE.select(0, 1)}
    case["covariates"] = [Covariate("eca", cells, rng.normal(size=len(cells)))]
    local, best = (Kriging(**case, neighbours=n).leave_one_out() for n in (None, "all"))
    assert_allclose(local.variance, best.variance, rtol=0.01)


def test_two_hundred_thousand_covariate_points_improve_the_map():
    xy, dense, targets = scatter(30, 1), scatter(200_000, 2), scatter(200, 3)
    rng = np.random.default_rng(0)
    waves, phases = rng.normal(0, 0.03, (2, 12)), rng.uniform(0, 2 * np.pi, 12)

    def truth(at):
        return np.cos(at @ waves + phases).sum(axis=1) / np.sqrt(6)

    model = Variogram(
        np.diag([0.01, 0.25]), [Structure("gaussian", [[1, 0.995], [0.995, 1]], 82)], ["z", "eca"]
    )
    eca = Covariate("eca", dense, truth(dense) + rng.normal(20, 0.5, len(dense)))
    alone = Kriging(xy, truth(xy), model.select(0)).predict(targets)
    helped = Kriging(xy, truth(xy), model, covariates=[eca]).predict(targets)
    errors = [np.sqrt(np.mean((each.mean - truth(targets)) ** 2)) for each in (alone, helped)]
    assert errors[1] < 0.25 * errors[0]
    assert errors[1] < 1.2 * helped.sd.mean()
