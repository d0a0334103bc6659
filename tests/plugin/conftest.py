import shutil

import pytest

from tests.conftest import require
from tests.plugin.qgis_profile import Profile, Session

collect_ignore = ["inside"]


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    require(all(map(shutil.which, ["qgis_process.bin", "xvfb-run"])), "Debian's qgis and xvfb")
    profile = Profile(tmp_path_factory.mktemp("qgis"))
    yield profile
    shutil.rmtree(profile.folder)  # a gigabyte, once it is set up


@pytest.fixture(scope="module")
def qgis(profile):
    session = Session(profile)
    yield session
    session.close()
