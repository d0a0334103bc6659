"""A synthetic field with a known truth: a loam, crossed by the sandier bed of an old stream."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from scipy.stats import qmc

from fieldscale.soil import VanGenuchten
from fieldscale.support.arrays import Floats

CRS = "EPSG:32614"
ORIGIN = np.array([612_000.0, 4_520_000.0])
LOAM = VanGenuchten(theta_r=0.07, theta_s=0.43, alpha=0.02, n=1.45, ks=20.0)

_OUTLINE = "POLYGON((0 40,250 0,560 25,640 150,610 400,420 450,380 390,150 420,20 300,0 40))"
_FARMYARD = shapely.box(-10, 20, 85, 120)
_POND = shapely.Point(490, 120).buffer(26)
_SUCTIONS = np.array([3.0, 10, 30, 60, 100, 330, 1000, 15_000])
_CONDUCTIVITY_SUCTIONS = 4  # the wettest few
_THETA_NOISE, _LN_K_NOISE = 0.006, 0.25
_WAVES = 400


def random_field(xy: Floats, *, length: float, seed: list[int]) -> Floats:
    """Return a standard normal Matérn field of smoothness 1 and scale `length`, made of waves."""
    rng = np.random.default_rng(seed)
    frequencies = rng.normal(size=(2, _WAVES)) / np.sqrt(rng.chisquare(2, _WAVES)) / length
    phases = rng.uniform(0, 2 * np.pi, _WAVES)
    parts = np.array_split(xy, 1 + len(xy) // 4096)
    waves = [np.cos(part @ frequencies + phases).sum(axis=1) for part in parts]
    return np.sqrt(2 / _WAVES) * np.concatenate(waves)


def measured_cores(xy: Floats, log_factors: Floats, rng: np.random.Generator) -> pd.DataFrame:
    """Return noisy retention and conductivity of `LOAM` under these factors, a reading a row."""
    head, conductivity, water = np.exp(log_factors).T[:, :, None]
    reduced = -_SUCTIONS / head
    theta = LOAM.theta_r + water * (LOAM.theta(reduced) - LOAM.theta_r)
    k = conductivity * LOAM.conductivity(reduced) * rng.lognormal(0, _LN_K_NOISE, theta.shape)
    k[:, _CONDUCTIVITY_SUCTIONS:] = np.nan
    each = len(_SUCTIONS)
    return pd.DataFrame(
        {
            "site": np.repeat([f"S{i + 1:02}" for i in range(len(xy))], each),
            "x": xy[:, 0].repeat(each),
            "y": xy[:, 1].repeat(each),
            "suction_cm": np.tile(_SUCTIONS, len(xy)),
            "theta": (theta + rng.normal(0, _THETA_NOISE, theta.shape)).round(3).ravel(),
            "k_cm_day": [float(f"{value:.3g}") for value in k.ravel()],
        }
    )


@dataclass(frozen=True)
class SyntheticField:
    """A synthetic field of about 23 ha. The same `seed` gives the same soil, sites and readings."""

    seed: int = 0
    site_count: int = 60
    survey_points: int = 3000

    @cached_property
    def area(self) -> shapely.Geometry:
        """The boundary, with a farmyard cut from one corner and a pond inside."""
        outline = shapely.from_wkt(_OUTLINE).buffer(-18).buffer(18, quad_segs=4)
        return shapely.transform(outline - _FARMYARD - _POND, lambda xy: (xy + ORIGIN).round(2))

    def log_factors(self, xy: Floats) -> Floats:
        """Return the true ln head, conductivity and water factors against `LOAM`, (n, 3)."""
        texture = self._texture(xy)
        return np.column_stack(
            [
                -0.34 * texture,
                0.6 * texture + 0.25 * self._field(xy, 45, 1),
                -0.035 * texture + 0.025 * self._field(xy, 60, 2),
            ]
        )

    def cores(self) -> pd.DataFrame:
        """Return the laboratory's readings at evenly spread sites."""
        rng = np.random.default_rng([self.seed, 3])
        west, south, east, north = self.area.bounds
        spread = qmc.Halton(2, seed=rng).random(3 * self.site_count)
        xy = qmc.scale(spread, [west, south], [east, north]).round(1)
        xy = xy[shapely.contains_xy(self.area.buffer(-5), xy)][: self.site_count]
        return measured_cores(xy, self.log_factors(xy), rng).assign(crs=CRS)

    def survey(self) -> pd.DataFrame:
        """Return apparent conductivity in mS/m along driven lines. Finer soil conducts more."""
        rng = np.random.default_rng([self.seed, 4])
        west, south, east, north = self.area.bounds
        step = np.sqrt(self.area.area / self.survey_points / 3)
        x, y = np.meshgrid(np.arange(west, east, step), np.arange(south, north, 3 * step))
        xy = np.column_stack([x.ravel(), y.ravel()]) + rng.normal(0, 0.4, (x.size, 2))
        xy = xy[shapely.contains_xy(self.area, xy)].round(1)
        signal = -7 * self._texture(xy) + 2.5 * self._field(xy, 50, 5)
        eca = 34 + signal + rng.normal(0, 1.2, len(xy))
        return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "eca": eca.round(1), "crs": CRS})

    def boundary(self) -> GeoDataFrame:
        """Return `area` as a GeoDataFrame of one polygon."""
        return GeoDataFrame({"name": ["Synthetic field"]}, geometry=[self.area], crs=CRS)

    def _texture(self, xy: Floats) -> Floats:
        """Return the soil's coarseness at `xy`, with a mean near 0 and an SD near 1."""
        x, y = (xy - ORIGIN).T
        stream = y - (90 + 0.42 * x + 55 * np.sin(x / 75))
        return 1.9 * np.exp(-((stream / 48) ** 2)) - 0.4 + 0.75 * self._field(xy, 70, 0)

    def _field(self, xy: Floats, length: float, number: int) -> Floats:
        return random_field(xy - ORIGIN, length=length, seed=[self.seed, 10 + number])
