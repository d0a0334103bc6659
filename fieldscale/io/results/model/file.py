"""Writing model.json, and reading it back."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from pyproj import CRS
from pyproj.exceptions import CRSError

from fieldscale.errors import InputError
from fieldscale.geostats import KrigingModel
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.formats.json_files import read_json
from fieldscale.io.formats.writers import plain
from fieldscale.io.rasters.drifts import DriftRaster
from fieldscale.io.results.model import schema
from fieldscale.io.results.model.fits import CovariatePool
from fieldscale.io.results.model.migrations import migrated
from fieldscale.maps.factors import KrigedFactors, kriger_for
from fieldscale.maps.field_model import FieldModel
from fieldscale.maps.request import MapRequest
from fieldscale.maps.soil_groups import soil_groups, with_profiles
from fieldscale.scaling import ScalingFit, ScalingResult
from fieldscale.sites.drainage import Drainage
from fieldscale.sites.profiles import SiteProfiles
from fieldscale.soil import reference_from_parameters
from fieldscale.spatial.grid import Grid, Layout
from fieldscale.spatial.ground import COMMON_OPTIONS, Ground, KrigingSetup
from fieldscale.spatial.joint import Joint
from fieldscale.spatial.kriged import Kriged, Presence
from fieldscale.spatial.site_values import SiteValues
from fieldscale.support.stored import note_kinds, restored_notes, validated
from fieldscale.version import __version__

FORMAT_VERSION = 3
FILE_NAME = "model.json"
_ASKED = ("days", "heads", "root_depth", "route", "by_layer", "field_capacity")
_BY_SITE = ("value", "noise", "unseen")


def write_model(model: FieldModel | ScalingResult, folder: Path) -> None:
    """Store a whole field, or a scaling alone."""
    scaling = model if isinstance(model, ScalingResult) else model.scaling
    profiles = scaling.profiles
    content = {
        "format_version": FORMAT_VERSION,
        "fieldscale_version": __version__,
        "crs": _wkt(scaling.sites.crs),
        "scaling": _scaling_content(scaling) | {"profiles": profiles and profiles.to_dict()},
        "field": _field_content(model) if isinstance(model, FieldModel) else None,
    }
    # One line a section: indenting 200,000 covariate points would triple the file.
    lines = [f'"{key}": {json.dumps(value, allow_nan=False)}' for key, value in content.items()]
    (folder / FILE_NAME).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def read_scaling(folder: FilePath) -> ScalingResult:
    """Return the scaling of a run of `map` or `scale`, without its readings."""
    with _opened(folder) as stored:
        return with_profiles(_scaling(stored.scaling, stored.crs))


def read_model(folder: FilePath) -> FieldModel:
    """Return the field of a run of `map`."""
    with _opened(folder) as stored:
        if stored.field is not None:
            return _field(stored.field, with_profiles(_scaling(stored.scaling, stored.crs)))
    raise InputError(
        f"{folder}: this run holds factors at the sites, but no maps. Run `fieldscale map` on "
        "samples that have coordinates."
    )


@contextmanager
def _opened(folder: FilePath) -> Iterator[schema.ModelFile]:
    path = Path(folder) if Path(folder).is_file() else Path(folder) / FILE_NAME
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give the --out folder of a finished run.")
    content = read_json(path, what="model file", format_version=FORMAT_VERSION)
    try:
        content = migrated(content)
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise _damaged(path, f"it is not of the format that it states: {error!r}") from error
    with validated(schema.ModelFile, content, partial(_damaged, path)) as stored:
        try:
            yield stored
        except CRSError as error:
            raise ValueError(str(error)) from error


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path}: this model file is damaged ({cause.rstrip('.')}). Restore it from a copy, or "
        "make it again with `fieldscale map`."
    )


def _scaling_content(scaling: ScalingResult) -> Any:
    return plain(
        {
            "method": scaling.method,
            "reference": scaling.reference.parameters(),
            "reference_draws": [draw.parameters() for draw in scaling.reference_draws],
            "free_factors": scaling.free_factors,
            "sites": _table_content(scaling.sites),
            "layers": None if scaling.layers is None else _table_content(scaling.layers),
            "log_covariance": scaling.log_covariance,
            "fit": asdict(scaling.fit),
            "groups": {name: _scaling_content(each) for name, each in scaling.groups.items()},
            "notes": scaling.notes,
            "note_kinds": note_kinds(scaling.notes),
        }
    )


def _scaling(stored: schema.StoredScaling, crs: str | None) -> ScalingResult:
    sites, count = _table(stored.sites, crs), len(stored.free_factors)
    if "site" not in sites or not (sites[stored.free_factors].to_numpy(float) > 0).all():
        raise ValueError("every site needs a name and positive factors")
    profiles = None if stored.profiles is None else SiteProfiles.from_dict(stored.profiles)
    if profiles is not None and len(profiles) != len(sites):
        raise ValueError("the profiles are not those of the sites")
    return ScalingResult(
        method=stored.method,
        reference=reference_from_parameters(stored.reference),
        reference_draws=tuple(map(reference_from_parameters, stored.reference_draws)),
        free_factors=tuple(stored.free_factors),
        sites=sites,
        layers=None if stored.layers is None else _table(stored.layers, crs),
        log_covariance=np.reshape(stored.log_covariance, (len(sites), count, count)),
        fit=ScalingFit(**dict(stored.fit)),
        groups={name: _scaling(each, crs) for name, each in stored.groups.items()},
        notes=restored_notes(stored.notes, stored.note_kinds),
        profiles=profiles,
    )


def _table_content(table: GeoDataFrame) -> dict[str, list[Any]]:
    flat = pd.DataFrame(table.drop(columns="geometry")).assign(
        x=table.geometry.x, y=table.geometry.y
    )
    return dict(flat.astype(object).where(flat.notna(), None).to_dict("list"))


def _table(columns: dict[str, list[Any]], crs: str | None) -> GeoDataFrame:
    table = pd.DataFrame(columns)
    xy = table[["x", "y"]].to_numpy(float)
    points = np.where(np.isfinite(xy).all(axis=1), shapely.points(xy), None)
    return GeoDataFrame(table.drop(columns=["x", "y"]), geometry=points, crs=crs)


def _field_content(model: FieldModel) -> dict[str, Any]:
    kriger, setup, pool = model.kriger, model.ground.setup, CovariatePool()
    asked = {key: getattr(model.request, key) for key in _ASKED}
    notes = *model.ground.notes, *model.factors.notes
    indicators = [each.kriging for each in kriger.presence.indicators]
    return {
        "seed": int(setup.seed),
        "grid": plain(asdict(model.layout.grid)),
        "area": shapely.to_wkb(model.layout.area, hex=True),
        "descaling": plain(asdict(model.request.drainage) | asked),
        "notes": list(notes),
        "note_kinds": note_kinds(notes),
        "error_correlation": model.factors.joint.correlation.tolist(),
        "kriging": {name: pool.content(each) for name, each in model.kriging.items()},
        "variogram_given": kriger.pattern is not None,
        "indicators": {each.name: each.to_dict() for each in indicators},
        "fade": kriger.presence.fade,
        "wild_sites": np.flatnonzero(kriger.wild[kriger.placed]).tolist(),
        "site_values": {
            key: plain({part: getattr(values, part) for part in (*_BY_SITE, "shared")})
            for key, values in model.values.items()
        },
        "routes": model.routes,
        "variables": list(map(pool.content, model.variables.values())),
        "offered": list(map(pool.number, setup.covariates)),
        "covariates": pool.stored,
        "drifts": [cast(DriftRaster, drift).to_dict() for drift in setup.drifts],
    }


def _field(stored: schema.StoredField, scaling: ScalingResult) -> FieldModel:
    # The order of a JSON object's keys means nothing, so the scaling gives the order.
    groups, pool = soil_groups(scaling), CovariatePool(stored.covariates)
    names = list(groups.scalings) if len(groups.scalings) > 1 else []
    if set(stored.kriging) != set(groups.free_factors) or set(stored.indicators) != set(names):
        raise ValueError("what was kriged is not what was scaled")
    kriged = [pool.model(stored.kriging[name]) for name in groups.free_factors]
    variables = list(map(pool.model, stored.variables))
    rows, wild = np.flatnonzero(groups.located), np.zeros(len(groups.sites), bool)
    if any(len(each.xy) != len(rows) for each in kriged):
        raise ValueError("the sites that were kriged are not those that were scaled")
    wild[rows[stored.wild_sites]] = True
    kriger = kriger_for(
        groups,
        _ground(stored, scaling.sites.crs, kriged[0], pool),
        wild,
        Presence(tuple(Kriged(pool.model(stored.indicators[n])) for n in names), stored.fade),
        pattern=kriged[0] if stored.variogram_given else None,
        fits=variables,
    )
    correlation = np.reshape(stored.error_correlation, (len(kriged), len(kriged)))
    if not np.allclose(correlation.diagonal(), 1) or np.linalg.eigvalsh(correlation)[0] <= 0:
        raise ValueError("error_correlation is not a correlation matrix")
    asked = stored.descaling
    model = FieldModel(
        scaling=scaling,
        kriger=kriger,
        factors=KrigedFactors(
            names=groups.free_factors,
            joint=Joint(tuple(map(Kriged, kriged)), correlation, kriger.presence),
            logs=groups.logs,
            noise=groups.log_covariance,
            notes=restored_notes(stored.notes, stored.note_kinds),
        ),
        request=MapRequest(
            drainage=Drainage(depth=asked.depth, flow=asked.flow, water_table=asked.water_table),
            **{key: getattr(asked, key) for key in _ASKED},
        ),
        values={key: _site_values(each, len(wild)) for key, each in stored.site_values.items()},
        routes=dict(stored.routes),
        variables={each.name: each for each in variables},
    )
    # Using the model once shows the faults that no schema can.
    found = model.factors.joint.estimate(model.ground.lattice)
    if not model.layout.tiles() or not np.isfinite(found.mean).all():
        raise ValueError("its grid and factors give no map")
    return model


def _ground(
    stored: schema.StoredField, crs: CRS | None, first: KrigingModel, pool: CovariatePool
) -> Ground:
    """Return the ground, whose options of kriging are those of the `first` factor."""
    area = shapely.from_wkb(stored.area, on_invalid="ignore")
    if area is None or not area.is_valid or not area.area > 0:
        raise ValueError("the field's outline is not a polygon")
    options: Any = {key: getattr(first, key) for key in COMMON_OPTIONS} | {"seed": stored.seed}
    return Ground(
        layout=Layout(grid=Grid(**dict(stored.grid)), area=area, crs=_wkt(crs) or stored.grid.crs),
        setup=KrigingSetup(
            covariates=tuple(map(pool.covariate, stored.offered)),
            drifts=tuple(DriftRaster.from_dict(drift, crs) for drift in stored.drifts),
            **options,
        ),
    )


def _site_values(stored: schema.StoredValues, count: int) -> SiteValues:
    columns: Any = {
        name: np.array(getattr(stored, name), float).reshape(count) for name in _BY_SITE
    }
    return SiteValues(**columns, shared=stored.shared)


def _wkt(crs: CRS | None) -> str | None:
    return crs.to_wkt() if crs else None
