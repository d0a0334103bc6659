"""The files, columns and keys that each template gave in a release must keep coming.

A line of released_outputs.txt is `run: places: names`, and promises each name in each place. A
place is `files`, a file, a layer as `zones.gpkg/zones`, or a JSON object as `summary.json/grid`.
Lines are only ever added. Print the new ones with `python -m tests.test_released_outputs`.
"""

import json
import re
import tempfile
from collections import defaultdict
from functools import cache
from pathlib import Path

import pandas as pd
import pyogrio
import pytest
import rasterio
from click.testing import CliRunner

from fieldscale.cli import main

DATA = Path(__file__).parent.parent / "data"
PINNED = Path(__file__).with_name("released_outputs.txt")

FIELD = "--boundary demo/boundary.geojson --cell 40"
SURVEY = f"--sites surveys/sites.csv {FIELD}"
PLACED = "--sites templates/sites.csv"
DISC = "--radius 2.25 --texture loam"
JUNE = "--weather templates/season/weather.csv --start 2023-06-01 --end 2023-06-30"
# A run is named by its first two words, and its last is --out, within a folder of its own.
# <FILE> is the folder of `map FILE`.
COMMANDS = f"""
scale templates/conductivity.csv .
scale templates/conductivity_theta.csv .
scale templates/disc.csv {DISC} .
scale templates/drainage.csv .
scale templates/infiltration.csv .
scale templates/ks.csv .
scale templates/limits.csv .
scale templates/outflow.csv .
scale templates/parameters.csv .
scale templates/profiles.csv .
scale templates/retention.csv templates/conductivity.csv {PLACED} .
scale templates/retention_wide.csv .
scale templates/ring.csv --radius 7.5 --texture loam .
scale templates/tensions.csv .
scale templates/texture.csv .
conductivity templates/profiles.csv {PLACED} k.csv
evaporation templates/storage.csv .
flow templates/flow_case.json .
flow templates/season/flow_case.json .
variogram templates/points.csv --value clay .
krige templates/points.csv --value clay --cell 20 clay.tif
krige --at templates/points.csv templates/points.csv --value clay clay.csv
clean surveys/harvest.csv --value yield harvest.gpkg
map surveys/disc.csv {SURVEY} {DISC} .
map surveys/limits.csv {SURVEY} .
map surveys/texture.csv {FIELD} --days 5 .
map surveys/tubes.csv {SURVEY} --method cumulative-drainage --days 5 .
map demo/cores.csv {FIELD} --days 5 --exceed seepage_5d=4 --zones 2 .
descale <demo/cores.csv> --days 2 .
zones <demo/cores.csv>/available_water.tif --zones 2 --rates 60,90 zones.gpkg
plan <demo/cores.csv> --add 3 --target-error 0.2 next.gpkg
plan demo/boundary.geojson --add 12 first.gpkg
hydrus <demo/cores.csv> --nodes 11 .
season <surveys/texture.csv> {JUNE} --crop templates/season/crop.json \
    --irrigation templates/season/irrigation.csv .
"""
RUNS = {" ".join(words[:2]): words for words in map(str.split, COMMANDS.strip().splitlines())}
# The keys of these objects are data: the options given, and the variograms that happened to fit.
HOLD_DATA = ("options", "probabilities")
# A key that only a Matérn variogram has, and a tag that GDAL adds on reading.
INCIDENTAL = ("smoothness", "tag=AREA_OR_POINT")


def run(name, base):
    """Return the folder of a run, which is made unless it is there."""
    folder = base / str(list(RUNS).index(name))
    if not folder.exists():
        *words, out = (argument(word, base) for word in RUNS[name])
        options = ["--out", str(folder / out), "--quiet"]
        result = CliRunner().invoke(main, [*words, *options], catch_exceptions=False)
        assert result.exit_code == 0, result.output
    return folder


def argument(word, base):
    if word.startswith("<"):
        samples, file = word[1:].split(">")
        return f"{run(f'map {samples}', base)}{file}"
    return str(DATA / word) if "/" in word else word


def keys_of(content, place):
    if isinstance(content, list):
        for item in content:
            yield from keys_of(item, place)
    elif isinstance(content, dict):
        for key, value in content.items():
            yield place, key
            if key not in HOLD_DATA:
                yield from keys_of(value, f"{place}/{key}")


def names_in(path, place):
    if path.suffix == ".csv":
        yield from ((place, name) for name in pd.read_csv(path, nrows=0))
    elif path.suffix in (".gpkg", ".shp"):
        for layer, _ in pyogrio.list_layers(path):
            fields = pyogrio.read_info(path, layer=layer)["fields"]
            yield from ((f"{place}/{layer}", name) for name in fields)
    elif path.suffix == ".tif":
        with rasterio.open(path) as raster:
            yield from ((place, f"band{i}={n}") for i, n in enumerate(raster.descriptions, 1))
            yield from ((place, f"tag={tag}") for tag in raster.tags())
    elif path.suffix == ".json" and path.name != "model.json":
        yield from keys_of(json.loads(path.read_text("utf-8")), place)


def given_in(folder):
    """Return each (place, name) of a run. Of files named after sites, S01 stands for all."""
    found = []
    for path in sorted(folder.rglob("[!.]*.*")):
        place = path.relative_to(folder).as_posix()
        if not re.match(r"S(?!01)\d\d", place):
            found += [("files", place), *names_in(path, place)]
    return [(place, name) for place, name in found if name not in INCIDENTAL]


@cache
def pinned():
    promised = defaultdict(set)
    for line in PINNED.read_text("utf-8").splitlines():
        name, places, names = line.split(": ")
        promised[name] |= {(place, each) for place in places.split() for each in names.split()}
    return promised


def as_lines(name, pairs):
    by_place, by_names = defaultdict(list), defaultdict(list)
    for place, each in dict.fromkeys(pairs):
        by_place[place].append(each)
    for place, names in by_place.items():
        by_names[" ".join(names)].append(place)
    return [f"{name}: {' '.join(places)}: {names}" for names, places in by_names.items()]


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return tmp_path_factory.mktemp("released")


@pytest.mark.parametrize("name", RUNS)
def test_a_run_gives_all_that_it_gave_in_a_release(name, base):
    lost = pinned()[name] - set(given_in(run(name, base)))
    assert not lost, "\n".join(as_lines(name, sorted(lost)))


def test_every_promise_has_its_run_and_every_run_its_promises():
    assert {name for name, promised in pinned().items() if promised} == set(RUNS)


def test_every_template_is_run():
    files = [*DATA.glob("templates/**/*.*"), *DATA.glob("surveys/*.*")]
    unused = {path.relative_to(DATA).as_posix() for path in files} - set(COMMANDS.split())
    assert unused == {"templates/season/forcing.csv"}  # Its flow case names it.


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name in RUNS:
            new = [p for p in given_in(run(name, Path(scratch))) if p not in pinned()[name]]
            for line in as_lines(name, new):
                print(line)
