"""Run the named benchmarks, or all, one after another. `--quick` is passed on."""

import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
FIRST = ("kriging", "whole_job", "large_grids")


def main():
    flags = [word for word in sys.argv[1:] if word.startswith("-")]
    names = [word for word in sys.argv[1:] if word not in flags]
    every = {path.stem for path in FOLDER.glob("*.py")} - {"measure", "run_all"}
    if unknown := set(names) - every:
        sys.exit(f"There is no benchmark {unknown.pop()}. Choose from {', '.join(sorted(every))}.")
    failed = []
    for name in names or [*FIRST, *sorted(every.difference(FIRST))]:
        print(f"\n## {name}\n", flush=True)
        if subprocess.run([sys.executable, FOLDER / f"{name}.py", *flags]).returncode:
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
