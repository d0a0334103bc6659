"""What holds for every input, tried on seeded random ones."""

import contextlib
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldscale.errors import InputError
from fieldscale.io.samples.quantities import stated_unit
from fieldscale.io.samples.reader import read_samples
from fieldscale.io.tables.cell_values import numbers
from fieldscale.io.tables.roles import DIMENSIONS, ROLES, RoleColumn, describe, recognise
from fieldscale.io.tables.table import Table
from fieldscale.io.tables.units import parse_unit
from fieldscale.io.tables.wide import wide_advice, wide_columns
from tests.io.fuzzing import TABLES, WORDS, check_sound, read_damaged
from tests.io.survey import CRS, FORMS, KPA, survey

seeded = settings(max_examples=100, derandomize=True, database=None, deadline=None)
headings = st.text(max_size=20) | st.lists(st.sampled_from([*WORDS, *"_/()[]-"])).map("".join)
HEADS = {"cm": 1, "mm": 0.1, "m": 100, "hPa": KPA / 10, "MPa": 1000 * KPA, "bar": 100 * KPA}
SPEEDS = {"cm/d": 1, "mm/h": 2.4, "m/s": 8.64e6, "cm/min": 1440, "in/hr": 60.96}


@pytest.mark.parametrize("seed", range(20))
def test_units_signs_form_and_order_change_no_reading(seed, tmp_path):
    rng = np.random.default_rng(seed)
    clean = survey().assign(head=-(10 ** rng.uniform(0, 4, 16)), k=10 ** rng.uniform(-6, 3, 16))
    head, speed = rng.choice(list(HEADS)), rng.choice(list(SPEEDS))
    table = clean[["site", "x", "y"]].assign(theta=clean["theta"] * rng.choice([1, 100]))
    table[f"h ({head})"] = clean["head"] / HEADS[head] * rng.choice([-1, 1])
    table[f"K [{speed}]"] = clean["k"] / SPEEDS[speed]
    order = rng.permutation(16)
    form = rng.choice(["commas", "decimal commas", "UTF-16", "Windows-1252", "spaces", "xlsx"])
    samples = read_samples(FORMS[form](table.iloc[order, rng.permutation(6)], tmp_path), crs=CRS)
    assert list(samples["site"]) == list(clean["site"][order])
    roles = ["head", "theta", "k"]
    np.testing.assert_allclose(samples[roles], clean[roles].iloc[order], rtol=1e-12)


SPELLINGS = {
    "head": ("h", "psi", "Suction", "matric_potential", "Pressure Head", "head"),
    "k": ("K", "Kunsat", "Hydraulic conductivity", "K(h)"),
    "ks": ("Ks", "K_sat", "K s"),
    "time": ("t", "Time", "elapsed_time"),
    "depth": ("Depth", "sample_depth"),
    "infiltration": ("I", "cum_infiltration"),
}
LENGTHS = {"cm": 1, "mm": 0.1, "m": 100, "in": 2.54, "ft": 30.48}
TIMES = {"d": 1, "days": 1, "h": 1 / 24, "min": 1 / 1440, "s": 1 / 86_400}
FACTORS = {
    "head": HEADS | {"kPa": KPA, "mbar": KPA / 10, "Pa": KPA / 1000, "cm H2O": 1},
    "speed": SPEEDS | {"m_s": 8.64e6, "m d-1": 100, "cm_day": 1, "m/h": 2400, "mm_min": 144},
    "length": LENGTHS,
    "time": TIMES,
}


@pytest.mark.parametrize("role", SPELLINGS)
def test_every_name_goes_with_every_unit_in_every_layout(role):
    """Names and units can run together, as "K m/s" does into km/s."""
    layouts = ("{}{} ({})", "{}{} [{}]", "{}{}_{}", "{}{} {}", "{}{}, {}", "{}{} in {}")
    logarithms = {"": 2, "log10 ": 100, "log_": 100}
    factors = FACTORS[DIMENSIONS[role]]
    table = Table("t", pd.DataFrame())
    for name, unit, layout, log in product(SPELLINGS[role], factors, layouts, logarithms):
        heading = layout.format(log, name, unit)
        if (name, unit) == ("psi", "m") and layout[-1] == "}":
            continue  # ψm is the symbol of matric potential.
        found = recognise(heading)
        assert found and found.role == role, heading
        value = stated_unit(table, RoleColumn(heading, found), None).convert(np.array(2.0))
        assert value == pytest.approx(logarithms[log] * factors[unit]), heading


@seeded
@given(st.floats(0, 1e300), st.sampled_from(".,"))
def test_a_number_survives_as_text_to_the_last_bit(value, mark):
    table = Table("t", pd.DataFrame({"v": [repr(value).replace(".", mark)]}), decimal=mark)
    assert numbers(table, "v")[0] == value


@seeded
@given(headings, st.sampled_from(ROLES))
def test_any_heading_has_a_role_or_none(text, role):
    found = recognise(text)
    assert found is None or found.role in ROLES
    assert describe(text, role).role == role
    table = Table("t", pd.DataFrame(columns=[text, f"{text}1"]))
    with contextlib.suppress(InputError):
        assert not any(np.isnan(w.step) for w in wide_columns(table, wide_advice(table)))


@seeded
@given(headings, st.sampled_from(sorted(set(DIMENSIONS.values()))))
def test_any_text_is_a_unit_or_none(text, dimension):
    unit = parse_unit(text, dimension)
    assert unit is None or 0 < unit.factor < np.inf


@pytest.mark.parametrize("text", TABLES)
def test_the_tables_that_are_fuzzed_start_out_sound(read, text):
    check_sound(read(text))


def test_any_bytes_give_a_result_or_our_own_error(tmp_path):
    assert {read_damaged(seed, tmp_path) for seed in range(100)} == {True, False}


FOUND_BY_FUZZING = [
    " \t",
    f"wkt,h,theta\n{'9' * 400} (9 9),1,0.3",
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", FOUND_BY_FUZZING, ids=range(len(FOUND_BY_FUZZING)))
def test_what_fuzzing_found(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    with contextlib.suppress(InputError):
        check_sound(read_samples(tmp_path / "a.csv"))


def test_damaged_text_in_a_parquet_file(tmp_path):
    path = tmp_path / "a.parquet"
    survey().to_parquet(path, compression=None)
    path.write_bytes(path.read_bytes().replace("Bödi".encode(), b"B\xff\xffdi"))
    with pytest.raises(InputError, match="damaged"):
        read_samples(path)
