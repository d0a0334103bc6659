"""Zinc in the topsoil of the Meuse flood plain: kriging with no soil physics.

The 155 samples come with scikit-gstat, which takes them from the R package sp
(Pebesma and Bivand 2005; Bivand, Pebesma and Gómez-Rubio 2013).
"""

import numpy as np
import shapely
from skgstat.data import meuse

from fieldscale.geostats import fit_kriging

THRESHOLD = 500  # mg/kg
CELL = 40  # metres

xy, zinc = meuse("zinc")["sample"]
model = fit_kriging(xy, zinc.ravel(), name="zinc", log=True)
print(model, model.cross_validation, *model.notes, sep="\n")

plain = shapely.concave_hull(shapely.multipoints(xy), ratio=0.2)
west, south, east, north = plain.bounds
x, y = np.meshgrid(np.arange(west, east, CELL), np.arange(south, north, CELL))
cells = np.column_stack([x.ravel(), y.ravel()])
cells = cells[shapely.contains_xy(plain, cells)]
print(model.predict(cells))

# A kriged map is smoother than the ground, so an area above a threshold comes from simulations.
fields = model.simulate(cells, count=200, seed=0)
low, middle, high = np.quantile((fields > THRESHOLD).sum(axis=1) * CELL**2 / 1e4, [0.05, 0.5, 0.95])
print(
    f"{middle:.0f} of {plain.area / 1e4:.0f} ha hold more than {THRESHOLD} mg/kg "
    f"(90 % interval {low:.0f} to {high:.0f} ha)."
)
