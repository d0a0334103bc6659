"""From a neutron-probe drainage experiment to maps of seepage. The readings are synthetic.

As in Eching and others (1994), a field is ponded and covered, and drains to a water table while
its access tubes are read.
"""

import numpy as np
import pandas as pd

import fieldscale as fs
from fieldscale.flow import FlowCase, Head, solve_richards
from fieldscale.soil import VanGenuchten

SOIL = VanGenuchten(theta_r=0.07, theta_s=0.42, alpha=0.018, n=2.757, ks=5.28)
DAYS = [0, 0.5, 1, 2, 3, 5, 8, 12, 20, 30]
DEPTHS = np.arange(15, 151, 15)
rng = np.random.default_rng(1)

tubes, true_seepage = [], []
for east, north in 40 * np.array(list(np.ndindex(6, 6))):
    buried_channel = np.exp(-(((north - 0.6 * east - 40) / 60) ** 2))
    soil = SOIL.scaled(conductivity_factor=np.exp(buried_channel + rng.normal(-0.5, 0.1)))
    case = FlowCase(
        soil=soil, depth=150, initial_head=0, bottom=Head(0), times=DAYS, output_depths=DEPTHS
    )
    run = solve_richards(case, cells=64)
    profiles = run.profiles()
    counts = (profiles["theta"] + 0.02) / 0.25 + rng.normal(0, 0.012, len(profiles))
    place = {"site": f"E{east}N{north}", "x": 620_000 + east, "y": 4_266_000 + north}
    tubes.append(profiles[["time_day", "depth_cm"]].assign(count_ratio=counts, **place))
    true_seepage.append(run.outflow[DAYS.index(5)])

readings = pd.concat(tubes, ignore_index=True)
readings["theta"] = 0.25 * readings["count_ratio"] - 0.02  # the probe's calibration

field = fs.map_field(
    readings,
    crs="EPSG:32610",
    method="cumulative-drainage",
    depth=150,
    days=5,
    cell=4,
    out="neutron_probe_maps",
    overwrite=True,
)
mapped = np.nanmean(field.seepage(depth=150, days=5).mean)
print(f"Mean seepage in 5 days: {mapped:.1f} cm mapped, {np.mean(true_seepage):.1f} cm in truth.")
print("The maps and report.html are in neutron_probe_maps.")
