"""`fieldscale krige` from 100 sites to 10 and 100 million cells: time, memory and disk."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from measure import in_fresh_process, print_table, quick

from fieldscale.maps.synthetic import random_field

SIDE = 10_000.0


def krige(folder, cells):
    from fieldscale.cli import main

    options = {"value": "z", "cell": SIDE / cells**0.5, "boundary": folder / "corners.csv"}
    options |= {"out": folder / "z.tif"}
    words = [f"--{name}={value}" for name, value in options.items()]
    start = time.perf_counter()
    main(["krige", str(folder / "z.csv"), *words, "--overwrite", "--quiet"], standalone_mode=False)
    return time.perf_counter() - start


def main():
    xy = np.random.default_rng(0).uniform(0, SIDE, (100, 2))
    z = random_field(xy, length=1000, seed=[0]) + np.random.default_rng(1).normal(0, 0.2, 100)
    sizes, rows, first = (10**5, 10**6) if quick() else (10**7, 10**8), [], None
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": z}).to_csv(folder / "z.csv", index=False)
        (folder / "corners.csv").write_text(f"x,y\n0,0\n{SIDE},0\n{SIDE},{SIDE}\n0,{SIDE}\n")
        in_fresh_process(krige, folder, 10**4)  # fills the cache of compiled code
        for cells in sizes:
            seconds, memory = in_fresh_process(krige, folder, cells)
            first, size = first or seconds, (folder / "z.tif").stat().st_size / 1e6
            ratio = f"{seconds / first:.1f}"
            rows.append((f"{cells:,}", f"{seconds:.1f}", ratio, f"{memory:.0f}", f"{size:.0f}"))
    print_table(["cells", "seconds", "ratio", "peak MB", "file MB"], rows)


if __name__ == "__main__":
    main()
