import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from filelock import FileLock

ROOT = Path(__file__).parent.parent


def require(present, what):
    """Skip a test whose outside needs are missing; in CI that is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real measurements, which is not part of the repository."""
    folder = ROOT.parent / "shared" / "data"
    require(folder.is_dir(), "../shared/data")
    return folder


@pytest.fixture(scope="session")
def reference():
    """Results of gstat and HYDRUS-1D on made-up inputs."""
    return ROOT / "tests" / "reference"


@pytest.fixture(scope="session")
def cli():
    """Run a command in this process and check its exit status."""
    from fieldscale.cli import main

    def run(*arguments, status=0):
        result = CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture(scope="session")
def demo_run(cli, tmp_path_factory):
    """The folder of one coarse `fieldscale demo`, made once for all workers. Do not change it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base) / "demo"
    with FileLock(folder.with_suffix(".lock")):
        if not folder.exists():
            cli("demo", "--out", folder, "--cell", 8)
    return folder
