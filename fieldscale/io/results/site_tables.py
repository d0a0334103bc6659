"""Writing the tables of a run's sites: sites.csv, sites.gpkg and layers.csv."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from geopandas import GeoDataFrame

from fieldscale.io.formats.writers import write_csv, write_vector
from fieldscale.maps.map import Map
from fieldscale.maps.soil_groups import soil_groups
from fieldscale.scaling import ScalingResult


def write_site_tables(scaling: ScalingResult, folder: Path, maps: Iterable[Map] = ()) -> None:
    """Write each site's factors against its group's reference soil, and its own value of `maps`."""
    factors = soil_groups(scaling).sites
    own = {}
    for each in (each for each in maps if each.name not in factors):
        own[each.name] = each.site_values.value
        own[f"se_{each.name}"] = each.site_values.standard_error
    sites = with_coordinates(factors.join(pd.DataFrame(own, index=factors.index)))
    write_csv(sites, folder / "sites.csv")
    if sites.geometry.notna().any():
        write_vector(sites.drop(columns="crs", errors="ignore"), folder / "sites.gpkg")
    layers = [each.layers for each in scaling.groups.values() if each.layers is not None]
    if layers or scaling.layers is not None:
        table = pd.concat(layers or [scaling.layers], ignore_index=True)
        write_csv(with_coordinates(table), folder / "layers.csv")


def with_coordinates(table: GeoDataFrame) -> GeoDataFrame:
    """Return a table of sites with the columns x, y and crs, for a CSV file."""
    table = table.copy()
    table.insert(1, "x", table.geometry.x)
    table.insert(2, "y", table.geometry.y)
    # The column lets the table be read again with no --crs.
    return table.assign(crs=table.crs.to_string()) if table.crs else table
