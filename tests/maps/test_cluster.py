"""Tiles on a real Dask scheduler with two worker processes, all on loopback."""

import socket
import subprocess
import sys

import numpy as np
import pytest
import rasterio
from distributed import Client

import fieldscale as fs
from fieldscale.maps.descaling.catalogue import Descaler
from fieldscale.maps.synthetic import SyntheticField
from fieldscale.maps.tiles import TileJob, run_tiles
from tests.conftest import ROOT

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    dask, found = [sys.executable, "-m", "dask"], ["--scheduler-file", folder / "address.json"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", *found, *local, "--nthreads", "1", "--no-nanny"]
    commands = [[*dask, "scheduler", *found, *local, "--port", "0"], worker, worker]
    processes = [subprocess.Popen(c, cwd=folder, stderr=subprocess.DEVNULL) for c in commands]
    try:
        with Client(scheduler_file=str(found[1]), timeout=90, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def read(path):
    with rasterio.open(path) as raster:
        return raster.read()


def test_a_cluster_gives_the_local_rasters(cluster, demo_run, cli, tmp_path):
    address = cluster[0].scheduler.address
    cli("descale", demo_run, "--days", 5, "--out", tmp_path, "--scheduler", address)
    for name in ("seepage_5d.tif", "flux_5d.tif"):
        np.testing.assert_array_equal(read(tmp_path / name), read(demo_run / name))


def test_a_worker_killed_midway_changes_nothing(cluster):
    client, workers = cluster
    scaled = fs.scale(SyntheticField(site_count=15).cores().drop(columns="k_cm_day"))
    field = fs.krige_factors(scaled, cell=0.5)
    model = field._model
    evaluate = Descaler(
        model.factors.estimate, {"a": model.properties.factor("scale_factor").distribution}
    )
    tiles = model.layout.tiles()
    assert len(tiles) > 12
    remote = run_tiles(TileJob(model.layout, evaluate), tiles, scheduler=client)
    local = run_tiles(TileJob(model.layout, evaluate), tiles, threads=1)
    for index, (there, here) in enumerate(zip(remote, local, strict=True)):
        if index == 2:
            workers[0].kill()
        np.testing.assert_equal(there, here)
    assert len(client.nthreads()) == 1


def test_an_unreachable_scheduler_is_refused_before_any_work(cli, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        cores = ROOT / "data/demo/cores.csv"
        result = cli("map", cores, "--scheduler", address, "--out", tmp_path / "out", status=2)
    assert "No Dask scheduler answers" in result.stderr
    assert not result.stdout
    assert not list(tmp_path.iterdir())
