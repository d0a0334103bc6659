"""Ring infiltrometer tests to maps of intake and of the risk of runoff. The data are synthetic."""

from pathlib import Path

import numpy as np
import pandas as pd

import fieldscale as fs

OUT = Path("out") / "ring_infiltrometers"

# 48 rings, read for two hours, on ground that takes water faster towards the east.
rng = np.random.default_rng(1)
x, y = rng.uniform([0, 0], [400, 300], (48, 2)).T
speed = np.exp(0.6 * np.sin((x - 200) / 110 + np.cos(y / 80)) + rng.normal(0, 0.15, 48))
minutes = np.array([2, 5, 10, 20, 30, 45, 60, 90, 120])
depths = 2.2 * np.sqrt(np.outer(speed, minutes)) + 0.25 * np.outer(speed, minutes)
rings = pd.DataFrame(
    {
        "site": np.repeat(np.arange(48), len(minutes)),
        "x": x.repeat(len(minutes)),
        "y": y.repeat(len(minutes)),
        "time (min)": np.tile(minutes, 48),
        "infiltration (mm)": (depths + rng.normal(0, 0.3, depths.shape)).ravel(),
    }
)

scaled = fs.scale(fs.read_samples(rings, crs="local"))
print(scaled.reference)
field = fs.krige_factors(scaled, cell=4)

first_hour = field.infiltration(days=1 / 24)
first_hour.to_file(OUT / "infiltration_1h.tif", overwrite=True)
print(f"Ponded for an hour, the field takes in {first_hour.field_mean()}")
print(f"Steady rate: {field.steady_rate().field_mean()}")

at_risk = 1 - first_hour.exceeds(2.5)
print(f"{100 * np.nanmean(at_risk):.0f} % of it is expected to take less than 25 mm.")
