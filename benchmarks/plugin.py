"""The time that the QGIS plugin adds to a run, in real QGIS.

Each row is the whole algorithm less the command's own run, both timed within one call: the version
check, the copy of a layer that has no file, and loading and styling the results.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from measure import print_table, quick

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

from tests.plugin.qgis_profile import Profile, Session  # noqa: E402


def row(qgis: Session, label: str, algorithm: str, **parameters: object) -> list[str]:
    executable = Path(sys.executable).with_name("fieldscale")
    whole, command = qgis.seconds(algorithm, setting=executable, **parameters)
    return [label, f"{command:.2f}", f"{whole - command:.2f}"]


def rows(qgis: Session, folder: Path) -> list[list[str]]:
    points = qgis.add_table(ROOT / "data/templates/points.csv", "ogr", in_memory=True)
    opened = {"open": folder / "clay.tif"}
    label = "krige a memory layer, first run of a session"
    found = [row(qgis, label, "krige", INPUT=points, VALUE="clay", CELL=2, OUTPUT=opened)]
    if not quick():
        found.append(row(qgis, "demo, loading every map", "demo", OUTPUT=folder / "demo"))
    return found


if __name__ == "__main__":
    if not shutil.which("qgis_process.bin"):
        sys.exit("This benchmark needs Debian's packages qgis and python3-qgis.")
    with tempfile.TemporaryDirectory() as scratch:
        session = Session(Profile(Path(scratch)))
        print_table(
            ["run", "the command, s", "added by the plugin, s"], rows(session, Path(scratch))
        )
        session.close()
