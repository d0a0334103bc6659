"""From the files of a drainage experiment to a table of K(θ)."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
from pyproj import CRS

from fieldscale.errors import InputError
from fieldscale.experiments import instantaneous_profile
from fieldscale.io.formats.writers import write_csv
from fieldscale.io.results.output import staged_file
from fieldscale.io.spatial.coordinates import source_crs
from fieldscale.progress import SILENT, Progress
from fieldscale.workflow.experiments.readings import field_readings


def conductivity_to_file(
    profiles: Sequence[Path],
    *,
    out: Path,
    method: str = "auto",
    gradient: str = "measured",
    theta_error: float | None = None,
    head_error: float | None = None,
    overwrite: bool = False,
    progress: Progress = SILENT,
    **reading: Any,
) -> None:
    """Write the estimates of `instantaneous_profile` as a table that `read_samples` reads."""
    if out.suffix.lower() != ".csv":
        raise InputError(f"{out}: conductivities are written as a table. End `out` in .csv.")
    with staged_file(out, overwrite=overwrite, inputs=[*profiles, reading.get("sites")]) as staged:
        with field_readings(profiles, progress, **reading) as samples:
            progress.stage("Taking fluxes and gradients")
            found = instantaneous_profile(
                samples,
                method=method,
                gradient=gradient,
                theta_error=theta_error,
                head_error=head_error,
            )
        heads = f" and {found.head_error:.2g} cm in head" if found.head_error else ""
        progress.info(f"The error of one reading is {found.theta_error:.2g} in θ{heads}.")
        progress.info(
            f"Kept {len(found.samples):,} of {len(found.intervals):,} intervals between readings."
        )
        progress.notes(found.notes)
        write_csv(_table(found.samples, source_crs(samples)), staged)


def _table(estimates: gpd.GeoDataFrame, crs: CRS | None) -> pd.DataFrame:
    """Return the estimates with units in their headings, and places as the user gave them."""
    table = pd.DataFrame(estimates).rename(columns={"depth": "depth_cm", "k": "k_cm_day"})
    for column in ("theta", "k_cm_day", "relative_error"):
        table[column] = table[column].map(lambda value: float(f"{value:.6g}"))
    if estimates.geometry.notna().any():
        places = estimates.geometry if crs is None else estimates.geometry.to_crs(crs)
        table["x"], table["y"] = places.x.round(9), places.y.round(9)
        if crs is not None:
            table["crs"] = crs.to_string()
    return table
