"""A small synthetic survey, and the forms in which people save one."""

import ast
import re
import zipfile
from contextlib import contextmanager

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from fieldscale.errors import InputError
from fieldscale.support.flags import with_flags

CRS = "EPSG:32610"
KPA = 10.197162129779283  # cm of water under standard gravity


def survey():
    """Four retention curves, in the package's own names and units."""
    head = np.array([-10, -102.5, -330, -15000])
    return pd.DataFrame(
        {
            "site": np.repeat(["Bödi", "007", "NA", "1e3"], 4),
            "x": np.repeat([735020.25, 735140.5, 735060.0, 735180.75], 4),
            "y": np.repeat([4020030.5, 4020050.0, 4020160.25, 4020140.0], 4),
            "head": np.tile(head, 4),
            "theta": np.round(np.outer([1, 0.9, 1.1, 0.8], [0.41, 0.3, 0.22, 0.1]).ravel(), 4),
        }
    )


def as_layer(table, crs=CRS):
    points = gpd.points_from_xy(table["x"], table["y"])
    return gpd.GeoDataFrame(table.drop(columns=["x", "y"]), geometry=points, crs=crs)


def assert_same(samples, table, metres=1e-6):
    """The samples hold the readings of a clean table, in its order."""
    assert list(samples["site"]) == list(table["site"])
    np.testing.assert_allclose(samples[["head", "theta"]], table[["head", "theta"]], rtol=1e-12)
    np.testing.assert_allclose(samples.get_coordinates(), table[["x", "y"]], rtol=0, atol=metres)


def noted(read):
    return with_flags("\n".join(read.attrs["notes"]))


def _text(edit=str, *, encoding="utf-8", **options):
    def save(table, folder):
        path = folder / "samples.csv"
        text = table.to_csv(index=False, **{"lineterminator": "\n"} | options)
        path.write_bytes(edit(text).encode(encoding))
        return path

    return save


def _units_row(text):
    header, rest = text.split("\n", 1)
    units = {"x": "m", "y": "m", "head": "[cm]", "theta": "cm3/cm3", "k": "cm/d"}
    return f"{header}\n{','.join(units.get(name, '') for name in header.split(','))}\n{rest}"


def _header(change):
    return lambda text: change(text[: text.index("\n")]) + text[text.index("\n") :]


def _workbook(table, folder):
    with pd.ExcelWriter(folder / "samples.xlsx") as book:
        pd.DataFrame({"Read me": ["Synthetic", "Dried at 105 °C"]}).to_excel(book, index=False)
        table.to_excel(book, sheet_name="Cores", index=False, startrow=2, startcol=1)
        book.sheets["Cores"]["A1"] = "North field"
    return folder / "samples.xlsx"


def _vector(name, crs=CRS):
    def save(table, folder):
        as_layer(table).to_crs(crs).to_file(folder / name)
        return folder / name

    return save


def _zipped_shapefile(table, folder):
    _vector("cores.shp")(table, folder)
    with zipfile.ZipFile(folder / "samples.zip", "w") as archive:
        for part in folder.glob("cores.*"):
            archive.write(part, f"export/{part.name}")
    return folder / "samples.zip"


def _parquet(table, folder):
    as_layer(table).to_parquet(folder / "samples.parquet")
    return folder / "samples.parquet"


# Each writes a table with x and y in CRS into a folder, and returns the path.
FORMS = {
    "commas": _text(),
    "semicolons": _text(sep=";"),
    "tabs": _text(sep="\t"),
    "decimal commas": _text(sep=";", decimal=","),
    "decimal commas and tabs": _text(sep="\t", decimal=","),
    "quoted decimal commas": _text(decimal=","),
    "all quoted": _text(quoting=1),
    "UTF-8 with a mark": _text(encoding="utf-8-sig"),
    "UTF-16": _text(encoding="utf-16", sep="\t", lineterminator="\r\n"),
    "UTF-16 with no mark": _text(encoding="utf-16-be"),
    "Windows-1252": _text(encoding="cp1252", sep=";", decimal=",", lineterminator="\r\n"),
    "old Mac line ends": _text(lineterminator="\r"),
    "doubled line ends": _text(lineterminator="\r\r\n"),
    "Excel's separator hint": _text(lambda text: f"sep=;\n{text}", sep=";"),
    "titles": _text(lambda text: f"North field, 2024\nSite:,North,,,\n\n{text}"),
    "row of units": _text(_units_row),
    "empty rows": _text(lambda text: text.replace("\n", "\n\n,,,,\n", 3) + "\n\n"),
    "trailing separators": _text(lambda text: text.replace("\n", ",,\n")),
    "spaces": _text(lambda text: text.replace(",", " , ")),
    "aligned with spaces": _text(lambda text: text.replace(",", "    ")),
    "capitals": _text(_header(str.upper)),
    "remarks": _text(lambda text: f"# synthetic\n{text}Mean,,,,0.25\nChecked twice\n"),
    "xlsx": _workbook,
    "GeoPackage": _vector("samples.gpkg"),
    "shapefile": _vector("samples.shp"),
    "zipped shapefile": _zipped_shapefile,
    "GeoJSON": _vector("samples.geojson", "EPSG:4326"),
    "GeoParquet": _parquet,
}


@contextmanager
def refused(pattern):
    """Expect an InputError whose message, as the command line shows it, matches."""
    with pytest.raises(InputError) as refusal:
        yield refusal
    assert re.search(pattern, with_flags(str(refusal.value)))


def advice(read):
    """The keywords that the refusal of `read()` suggests, in its order."""
    with pytest.raises(InputError) as refusal:
        read()
    return keywords_in(str(refusal.value))


def keywords_in(message):
    """The keywords that a message suggests, in its order."""
    found = re.findall(r"`(\w+)=([^`]+)`", message)
    return [{name: ast.literal_eval(value)} for name, value in found]
