"""Fast-math kernels round alike in the run that compiles them and in runs from the cache."""

import os
import subprocess
import sys

import numpy as np

from fieldscale.geostats import Covariate, Kriging, Structure, Variogram
from fieldscale.maps.descaling.cumulants import nearly_normal
from fieldscale.maps.descaling.normal import COLUMNS, ROWS
from fieldscale.maps.descaling.quadrature import integrate
from fieldscale.maps.descaling.surface import Surface
from tests.conftest import ROOT


def kriged(rng):
    xy, targets = rng.uniform(0, 500, (1500, 2)), rng.uniform(0, 500, (500, 2))
    values = np.sin(xy[:, 0] / 80) + rng.normal(0, 0.3, len(xy))
    alone = Variogram(0.1, [Structure("spherical", 1, 400)])
    both = Variogram(
        0.1 * np.eye(2), [Structure("exponential", [[1, 0.7], [0.7, 1]], 300)], ["z", "eca"]
    )
    eca = Covariate("eca", xy[50:], values[50:])
    for name, kriging in {
        "global": Kriging(xy[:203], values[:203], alone, trend="linear"),
        "anchored": Kriging(xy, values, alone, trend="linear"),
        "co-kriged": Kriging(xy[:50], values[:50], both, covariates=[eca]),
    }.items():
        found = kriging.predict(targets)
        yield name, np.array([found.mean, found.variance])


def descaled(rng):
    head, speed = np.mgrid[-4:4:0.1, -4:4:0.1]
    tables = np.array([np.sin(head) + np.tanh(speed), 0.3 * head - 0.1 * speed**2])
    surface = Surface(tables[0], head_start=-4, speed_start=-4, step=0.1)
    means, sds = rng.normal(0, 0.5, (500, 3)), rng.uniform(0.01, 0.6, (500, 3))
    yield "looked up", surface(means[:, 0], means[:, 1])
    mixture = tables, surface.axes, np.array([0, 0.1])
    roots = rng.normal(0, 1, (500, 3, 3)) * sds[:, None] ** 2
    normal = means.T.copy(), (roots @ roots.swapaxes(1, 2))[:, ROWS, COLUMNS].T.copy()
    scores, shares = np.array([-1.6, 0, 1.6]), rng.dirichlet([1, 1], 500)
    yield "integrated", integrate(*mixture, *normal, shares, scores, np.ones(1))
    rows, holds = nearly_normal(surface, *normal, scores)
    yield "expanded", rows[:, holds]


def save_results(path):
    rng = np.random.default_rng(0)
    np.savez(path, **dict(kriged(rng)), **dict(descaled(rng)))


def test_the_first_run_gives_the_same_bits_as_later_ones(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    code = "import sys, tests.test_compiled as t; t.save_results(sys.argv[1])"
    paths = tmp_path / "first.npz", tmp_path / "later.npz"
    for path in paths:
        subprocess.run([sys.executable, "-c", code, path], cwd=ROOT, env=environment, check=True)
    assert any((tmp_path / "cache").rglob("*.nbc"))
    with np.load(paths[0]) as first, np.load(paths[1]) as later:
        assert all(np.isfinite(values).all() for values in first.values())
        differing = {name: int(np.sum(first[name] != later[name])) for name in first}
    assert not any(differing.values()), differing
