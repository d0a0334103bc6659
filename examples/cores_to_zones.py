"""Synthetic retention cores and an ECa survey to management zones and a prescription."""

from pathlib import Path

import fieldscale as fs

DATA = Path(__file__).parent.parent / "data" / "demo"
OUT = Path("out") / "cores_to_zones"

# Retention alone is enough to map the water that the soil holds for a crop.
samples = fs.read_samples(DATA / "cores.csv", columns={"k": ""})
scaled = fs.scale(samples)
field = fs.krige_factors(
    scaled, boundary=DATA / "boundary.geojson", covariates=[DATA / "eca.csv"], cell=5
)
print(*field.notes, sep="\n")

water = field.available_water().to_file(OUT / "available_water.tif", overwrite=True)

# Seed in kg/ha: less where the soil holds less.
zoning = fs.zone_rasters(water, zones=3, rates=[20, 25, 30], out=OUT / "zones.gpkg", overwrite=True)
print(zoning.polygons[["zone", "area_ha", "available_water_mean", "certainty", "rate"]].round(3))
print(f"Order {zoning.total_amount:.0f} kg. The prescription is in {OUT}.")
