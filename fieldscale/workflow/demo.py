"""The whole job on a synthetic field, checked against its truth."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fieldscale.faces.season_runs import plan_for
from fieldscale.io.formats.writers import write_csv, write_vector
from fieldscale.io.results.map_files import write_maps
from fieldscale.io.results.output import staged_folder
from fieldscale.io.weather.season_inputs import SeasonOptions
from fieldscale.maps.field_model import FieldModel
from fieldscale.maps.legend import Legend
from fieldscale.maps.synthetic import LOAM, SyntheticField
from fieldscale.progress import Progress
from fieldscale.season.synthetic import synthetic_weather
from fieldscale.spatial.grid import Layout
from fieldscale.support.arrays import Floats
from fieldscale.support.options import Computing, group_of
from fieldscale.workflow.invocation import invocation_of
from fieldscale.workflow.season.job import write_season
from fieldscale.workflow.soils.jobs import MapJob, run_map

_TRUTH = Legend(title="True saturated conductivity (synthetic)", unit="cm/day", bands=("truth",))
_SEASON = {"crop": "maize", "start": "2023-04-20", "end": "2023-09-30"}


def run_demo(*, out: Path, overwrite: bool, progress: Progress, **given: Any) -> None:
    """Write the synthetic inputs and truth into `out`, and the results of mapping them."""
    field = SyntheticField(given["seed"])
    options = given | {
        "out": out,
        "zones": "auto",
        "exceed": {"seepage_5d": 9},
        "progress": progress,
    }
    with staged_folder(out, overwrite=overwrite, progress=progress) as folder:
        write_inputs(field, folder / "inputs")
        progress.info(f"Made a synthetic field. Its input files are in {out / 'inputs'}.")
        shown = replace(invocation_of("map", options | _inputs(out / "inputs")), synthetic=True)
        inputs = _inputs(folder / "inputs")
        model = run_map(folder, MapJob.of(inputs["samples"], (), options | inputs), shown)
        _write_truth(field, model.layout, folder / "truth")
        _write_season(model, folder, out, given, progress)
        progress.info(_verdict(field, model))


def write_inputs(field: SyntheticField, folder: Path) -> None:
    """Write cores.csv, eca.csv and boundary.geojson."""
    folder.mkdir()
    write_csv(field.cores(), folder / "cores.csv")
    write_csv(field.survey(), folder / "eca.csv")
    write_vector(field.boundary(), folder / "boundary.geojson")


def _write_season(
    model: FieldModel, folder: Path, out: Path, given: dict[str, Any], progress: Progress
) -> None:
    weather = Path("inputs", "weather.csv")
    write_csv(synthetic_weather(2022, 2, given["seed"]), folder / weather)
    plan = plan_for(model, folder / weather, options=SeasonOptions(), **_SEASON)
    shown = invocation_of("season", {"samples": out, "weather": out / weather, **_SEASON})
    computing = group_of(Computing, given)
    write_season(folder, model, plan, (), replace(shown, synthetic=True), computing, progress)


def _inputs(folder: Path) -> dict[str, Any]:
    return {
        "samples": folder / "cores.csv",
        "boundary": folder / "boundary.geojson",
        "covariates": [str(folder / "eca.csv")],
    }


def _true_conductivity(field: SyntheticField, xy: Floats) -> Floats:
    return np.exp(field.log_factors(xy)[:, 1]) * (LOAM.ks or np.nan)


def _write_truth(field: SyntheticField, layout: Layout, folder: Path) -> None:
    folder.mkdir()
    target = {"truth": (folder / "conductivity.tif", _TRUTH)}
    write_maps(layout, lambda xy: {"truth": _true_conductivity(field, xy)[None]}, target)


def _verdict(field: SyntheticField, model: FieldModel) -> str:
    truth = _true_conductivity(field, model.ground.lattice.xy)
    _, _, low, _, high = model.map_of("conductivity").over_field
    share = np.mean((low <= truth) & (truth <= high))
    return (
        f"The true conductivity lies inside the 90 % interval on {100 * share:.0f} % of the field."
    )
