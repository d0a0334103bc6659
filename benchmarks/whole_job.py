"""`fieldscale map` from 100 sites and 20,000 covariate points to a million cells, and start-up."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import best_time, print_table, quick

from fieldscale.maps.synthetic import SyntheticField
from fieldscale.workflow.demo import write_inputs

COMMAND = [sys.executable, "-m", "fieldscale"]


def timed_map(inputs, cell):
    """Seconds in each stage, and the peak memory in MB."""
    command = [*COMMAND, "map", "cores.csv", "--covariate", "eca.csv", "--cell", str(cell)]
    command += ["--boundary", "boundary.geojson", "--out", "out", "--overwrite"]
    stages, stage, since, peak = {}, "Starting", time.perf_counter(), 0
    with subprocess.Popen(
        [*command, "--progress", "json"], cwd=inputs, stdout=subprocess.PIPE
    ) as job:
        for line in job.stdout:
            status = Path(f"/proc/{job.pid}/status").read_text()
            if "VmHWM:" in status:
                peak = int(status.split("VmHWM:")[1].split()[0]) / 1024
            if (name := json.loads(line).get("stage", stage)) != stage:
                now = time.perf_counter()
                stages[stage], stage, since = stages.get(stage, 0) + now - since, name, now
    if job.returncode:
        sys.exit("The job failed.")
    return stages | {stage: time.perf_counter() - since}, peak


def main():
    field = SyntheticField(seed=1, site_count=100, survey_points=20_000)
    cells = 20_000 if quick() else 1_000_000
    with tempfile.TemporaryDirectory() as folder:
        inputs = Path(folder) / "inputs"
        write_inputs(field, inputs)
        timed_map(inputs, 20)  # fills the cache of compiled code
        stages, peak = timed_map(inputs, (field.area.area / cells) ** 0.5)
        maps = len(list(inputs.glob("out/*.tif")))
    print(f"{cells:,} cells in the field, {maps} maps of 5 bands; peak memory {peak:.0f} MB\n")
    rows = [*stages.items(), ("In all", sum(stages.values()))]
    print_table(["stage", "seconds"], [(name, f"{seconds:.1f}") for name, seconds in rows])

    starts = {
        "python alone": [sys.executable, "-c", ""],
        "`import fieldscale`": [sys.executable, "-c", "import fieldscale"],
        "`fieldscale --help`": [*COMMAND, "--help"],
    }
    print_table(
        ["start-up", "seconds"],
        [
            (name, f"{best_time(lambda c=c: subprocess.check_output(c), repeats=5)[0]:.2f}")
            for name, c in starts.items()
        ],
    )


if __name__ == "__main__":
    main()
