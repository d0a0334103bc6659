"""From an infiltrometer's sheet as it was kept to the water that entered the soil."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fieldscale.sites.survey import Readings, Survey
from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.notes import assumed, remark
from fieldscale.support.phrases import counted


@dataclass(frozen=True, eq=False)
class Sheet:
    """Totals against days from each test's start. Their `layer` numbers the test.

    Attributes:
        totals: In the unit of the sheet's column.
        layer: The survey's layer on which each test was made.
        suction: Each test's, in cm.
        falling: Whether the sheet gave what was left in a reservoir.
    """

    totals: Readings
    layer: Integers
    suction: Floats
    falling: bool

    def as_survey(self, survey: Survey) -> Survey:
        """Return a survey with a site for each test, whose notes go to `survey`."""
        names = survey.names[survey.layers["site"].to_numpy()[self.layer]]
        return replace(survey, names=names, site=np.arange(len(names)), columns={})


def read_sheet(survey: Survey, role: str, *, by_suction: bool) -> Sheet:
    """Read the tests in the column `role`: rising totals, or a falling, refilled reservoir."""
    suction = np.abs(np.minimum(survey.column("head"), 0)) * by_suction
    rows = pd.DataFrame(
        {
            "layer": survey.layer,
            "suction": suction,
            "x": survey.column("time"),
            "y": survey.column(role),
        }
    )
    # A sheet may give the suction only on the row where it is set.
    by_layer = rows.groupby("layer")["suction"]
    rows["suction"] = by_layer.ffill().fillna(by_layer.bfill()).fillna(0)
    rows = rows.dropna()
    rows["test"] = rows.groupby(["layer", "suction"]).ngroup()
    rows["run"] = _runs(rows)
    rows = rows.sort_values(["test", "run", "x"], kind="stable").reset_index(drop=True)
    steps = rows.groupby(["test", "run"])["y"].diff()
    falling = bool((steps < 0).sum() > 1.5 * (steps > 0).sum())
    if falling:
        rows = _drawn(survey, rows, steps)
    elif by_suction:
        rows = _each_from_its_start(rows)
    tests = rows.groupby("test")[["layer", "suction"]].first()
    totals = Readings.of(*(rows[name].to_numpy() for name in ("test", "x", "y")))
    return Sheet(totals, tests["layer"].to_numpy(), tests["suction"].to_numpy(), falling)


def _runs(rows: pd.DataFrame) -> pd.Series:
    """Number the replicate runs of each test, which each start the clock again."""
    time = rows.groupby("test")["x"]
    back = time.diff() < 0
    restarts = rows["x"] == time.transform("min")
    orderly = (restarts | ~back).groupby(rows["test"]).transform("all")
    orderly &= restarts.groupby(rows["test"]).transform("first")
    return back.groupby(rows["test"]).cumsum() * orderly


def _drawn(survey: Survey, rows: pd.DataFrame, steps: pd.Series) -> pd.DataFrame:
    """Return what left the reservoir since its first reading."""
    run = rows.groupby(["test", "run"]).ngroup()
    spans = rows["x"].groupby(run).diff()
    # A misreading rises by a mark or so. A refill undoes many steps, or takes no time.
    usual = (-steps).where(steps < 0).groupby(run).transform("median")
    scale = rows["y"].groupby(run).transform("max") - rows["y"].groupby(run).transform("min")
    refill = (steps > 0) & ((spans == 0) | (steps > np.maximum(1.5 * usual, 0.25 * scale)))
    refill |= (steps > 0.5 * scale) & (scale > 3 * steps.abs()[steps != 0].min())
    # Across a refill the water is unknown, and runs at the rate of the steps beside it.
    rate = (-steps / spans).where(~refill & (spans > 0)).groupby(run)
    beside = pd.concat([rate.ffill(), rate.bfill()], axis=1).mean(axis=1)
    drawn = (-steps).mask(refill, beside * spans).fillna(0)
    refills = f", with {counted(refill.sum(), 'refill')}" if refill.any() else ""
    survey.notes.append(
        remark(
            "reservoir",
            f"The readings fall, so they were read as what is left in a reservoir{refills}.",
        )
    )
    if guessed := int((refill & (spans > 0)).sum()):
        survey.notes.append(
            assumed(
                "refills-bridged",
                f"Across {counted(guessed, 'refill')} the water ran at the rate before and after. "
                "A reading just before and just after each refill would avoid that guess.",
            )
        )
    start = rows["x"].groupby(run).transform("first")
    return rows.assign(x=rows["x"] - start, y=drawn.groupby(run).cumsum())


def _each_from_its_start(rows: pd.DataFrame) -> pd.DataFrame:
    """Count each test anew, where the clock or the total runs on from one suction to the next."""
    tests = rows.groupby("test").agg(
        layer=("layer", "first"),
        start=("x", "min"),
        end=("x", "max"),
        first=("y", "first"),
        last=("y", "last"),
    )
    before = tests.sort_values(["layer", "start"]).groupby("layer").shift().loc[tests.index]
    runs_on = tests["start"] >= before["end"]
    carried = runs_on & (tests["first"] >= before["last"])
    # A test that opens with a total of nothing more starts there, and not at the last reading.
    opens = runs_on & (tests["first"] == before["last"].where(carried, 0))
    time = before["end"].mask(opens, tests["start"]).where(runs_on, 0)
    total = before["last"].where(carried, 0)
    return rows.assign(x=rows["x"] - rows["test"].map(time), y=rows["y"] - rows["test"].map(total))
