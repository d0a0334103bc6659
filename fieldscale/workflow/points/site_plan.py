"""Places to sample, and the files that take them to the field."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from geopandas import GeoDataFrame
from shapely.geometry.base import BaseGeometry

from fieldscale.io.formats.gpx import write_gpx
from fieldscale.io.formats.writers import write_json, write_vector
from fieldscale.support.arrays import Floats
from fieldscale.support.notebook import picture, sentences
from fieldscale.support.phrases import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class SitePlan:
    """New sites in a field. `plan` makes one."""

    _sites: GeoDataFrame
    _area: BaseGeometry
    _figures: Mapping[str, Any]
    _findings: tuple[str, ...]
    _notes: tuple[str, ...]
    _sampled: Floats | None = None

    @property
    def sites(self) -> GeoDataFrame:
        """A point for each site, with its name in `site` and its `priority`, 1 the most useful."""
        return self._sites

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes on what was assumed or is doubtful."""
        return self._notes

    def summary(self) -> dict[str, Any]:
        """Return what the sites achieve, as plain JSON. Distances are in metres."""
        counts = {"format_version": _FORMAT_VERSION, "added": len(self._sites)}
        return {**counts, **self._figures, "notes": list(self._notes)}

    def plot(self, *, ax: Any = None) -> "Figure":
        """Draw the new sites in the field, with any earlier ones, and return the figure.

        Args:
            ax: Axes in which to draw. The default is a new figure.
        """
        from fieldscale.report.map_figures import decorate_map, draw_outline, draw_sites
        from fieldscale.report.style import new_figure

        axes = new_figure(panel=(5.0, 4.6))[1][0] if ax is None else ax
        draw_outline(axes, self._area)
        if self._sampled is not None:
            draw_sites(axes, self._sampled)
        xy = self._sites.get_coordinates().to_numpy()
        paired = self._sites.get("beside", np.full(len(xy), "")) != ""
        axes.scatter(*xy[~paired].T, s=22, zorder=4, label="new site")
        if paired.any():
            axes.scatter(*xy[paired].T, s=22, marker="^", zorder=4, label="close partner")
        decorate_map(axes, self._area.bounds)
        axes.legend(loc="lower right", ncols=2, frameon=False, fontsize=8.5, borderaxespad=0)
        figure: Figure = axes.figure
        return figure

    def _write(self, path: Path) -> None:
        write_vector(self._sites, path)
        write_json(self.summary(), path.with_suffix(".json"))
        if self._sites.crs:
            write_gpx(self._sites, path.with_suffix(".gpx"))

    def _repr_html_(self) -> str:
        return picture(self.plot(), "The new sites") + sentences(self._findings, self._notes)

    def __repr__(self) -> str:
        return f"SitePlan({counted(len(self._sites), 'new site')})"
