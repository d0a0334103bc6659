"""Run `fieldscale demo` from the wheel and from a git URL, in new environments.

The git URL installs the last commit, not the files as they are edited.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VERSIONS = ("3.11", "3.13")


def run(*command: object, folder: Path) -> None:
    subprocess.run([str(word) for word in command], cwd=folder, check=True)


def find_python(version: str) -> Path:
    """An interpreter on the PATH, or one that pyenv keeps."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    on_path = shutil.which(f"python{version}")
    for python in [*filter(None, [on_path]), *pyenv.glob(f"versions/{version}.*/bin/python")]:
        if not subprocess.run([python, "-c", "import ensurepip"], capture_output=True).returncode:
            return Path(python)
    sys.exit(f"Python {version} was not found. Install it, or put python{version} on the PATH.")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, folder=ROOT)
        for version in VERSIONS:
            scripts = folder / version / "bin"
            run(find_python(version), "-m", "venv", scripts.parent, folder=folder)
            pip = (scripts / "python", "-m", "pip", "--quiet", "--disable-pip-version-check")
            for source in (*folder.glob("*.whl"), f"git+{ROOT.as_uri()}"):
                run(*pip, "install", source, folder=folder)
                run(scripts / "fieldscale", "demo", "--quiet", folder=folder)
                if not (folder / "fieldscale-demo" / "report.html").stat().st_size:
                    sys.exit("The demo wrote an empty report.")
                print(f"The demo runs on Python {version} from {source}", flush=True)
                shutil.rmtree(folder / "fieldscale-demo")
                run(*pip, "uninstall", "--yes", "fieldscale", folder=folder)


if __name__ == "__main__":
    main()
