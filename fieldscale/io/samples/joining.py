"""Several tables of one survey, put together on the site."""

import numpy as np
import pandas as pd

from fieldscale.io.samples.long_form import DETECTION_LIMITS, FACTS, LongTable, has_measure
from fieldscale.io.samples.mass import MARKS
from fieldscale.io.tables.roles import DEPTHS, ROLES, naming
from fieldscale.io.tables.table import Table, quoted, quoted_list
from fieldscale.support.notes import assumed, remark
from fieldscale.support.phrases import counted

_ONLY_SITE = "1"
_FACTS = ("group", *DEPTHS, *FACTS)


def stack(measured: list[LongTable]) -> pd.DataFrame:
    """Return the rows of all tables, one below another."""
    _check_samples_differ(measured)
    any_named = any(readings.rows["site"].notna().any() for readings in measured)
    for readings in measured:
        if readings.rows["site"].notna().any():
            continue
        if not any_named:
            # Loggers write one file for each site.
            alike = sum(other.pairs == readings.pairs for other in measured) > 1
            name = readings.table.short_name.rpartition(".")[0] if alike else ""
            if readings.pairs != [("time", "applied")]:
                readings.rows["site"] = pd.Series(name or _ONLY_SITE, readings.rows.index, "string")
                readings.table.note(
                    assumed(
                        "no-site-column",
                        "it has no site column, so all its rows are site "
                        f"{quoted(name or _ONLY_SITE)}.",
                    )
                )
        elif readings.pairs != [("time", "applied")]:
            raise readings.table.error(
                "it has no site column, so it cannot be joined to the other files. "
                f"Name the column with {naming('site')}."
            )
    rows = pd.concat([readings.rows for readings in measured], ignore_index=True)
    if len(measured) > 1:
        _share_facts(rows)
    return rows


def count_from_start(rows: pd.DataFrame, measured: list[LongTable], *, common_clock: bool) -> None:
    """Turn the dates among the stacked rows into days since the first reading."""
    dated = [readings for readings in measured if readings.dated]
    if undated := [r for r in measured if "time" in r.rows and not r.dated]:
        raise undated[0].table.error(
            f"its time is a number, but that of {dated[0].table.name} is a date. Use one kind."
        )
    time = rows["time"]
    first = time.min() if common_clock else time.groupby(rows["site"]).transform("min")
    elapsed = (time - first).fillna(time - time.min())
    rows["time"] = (elapsed * 86_400).round(3) / 86_400  # Days since 1970 blur microseconds.
    start = "the first reading of all" if common_clock else "each site's first reading"
    dated[0].table.note(remark("dates", f"dates and times were turned into days since {start}."))


def join_facts(rows: pd.DataFrame, facts: LongTable) -> pd.DataFrame:
    """Add what a table says about sites to their readings, where these do not say it.

    A Ks, limit or texture that belongs to no one layer of the readings gets a row of its own.
    """
    table, known = facts.table, facts.rows
    measured = has_measure(known)
    check_joinable(table, known["site"], rows["site"], overlapping=not measured.any())
    matched = known["site"].isin(rows["site"].dropna().unique()).to_numpy()
    if len(spare := known["site"][~matched & ~measured].unique()):
        table.note(
            assumed(
                "sites-unused",
                f"there are no readings for {counted(len(spare), 'site')} ({quoted_list(spare)}).",
            )
        )
    by_depth = "depth" in known and "depth" in rows and known["site"].duplicated().any()
    keys = ["site", "depth"] if by_depth else ["site"]
    wanted = rows[keys].assign(depth=_depth_of_layer(rows, known)) if by_depth else rows[keys]
    found = pd.MultiIndex.from_frame(known[keys]).isin(pd.MultiIndex.from_frame(wanted))
    own = measured & (~found | _differ(known, keys))
    for role in (role for role in _FACTS if role in known and role not in keys):
        values = known.loc[found & ~own, [*keys, role]].dropna().drop_duplicates()
        if (again := values.duplicated(keys)).any():
            row = again.idxmax()
            raise table.error(
                f"site {quoted(values['site'][row])} is listed again with another {role}. "
                "Keep one row for each site.",
                row=row,
            )
        joined = wanted.merge(values, on=keys, how="left")[role]
        if role in ("top", "bottom") and "depth" in rows:
            joined = joined.where(_within(rows["depth"], wanted, known, keys))
        rows[role] = rows[role].fillna(joined) if role in rows else joined
        lacking = rows["site"][rows[role].isna() & ~rows["site"].isin(known["site"][own])]
        if role in ROLES and len(lacking := lacking.dropna().unique()):
            table.note(
                remark(
                    "facts-lacking",
                    f"it gives no {role} for {counted(len(lacking), 'site')} "
                    f"({quoted_list(lacking)}).",
                )
            )
    rows = pd.concat([rows, known[own]], ignore_index=True) if own.any() else rows
    return rows.dropna(axis=1, how="all")


def check_joinable(table: Table, known: pd.Series, wanted: pd.Series, *, overlapping: bool) -> None:
    """Refuse a table that names no sites, or none of the `wanted` where it has to."""
    if known.isna().all():
        raise table.error(
            f"it has no site column to join on. Its columns are "
            f"{quoted_list(table.headings, 30)}; name one with {naming('site')}."
        )
    if overlapping and not known.isin(wanted.dropna().unique()).any():
        raise table.error(
            f"none of its sites ({quoted_list(known.dropna().unique(), 3)}) is among those "
            f"of the readings ({quoted_list(wanted.dropna().unique(), 3)}). Spell the names "
            f"alike, with any leading zeros, or choose the column with {naming('site')}."
        )


def _differ(known: pd.DataFrame, keys: list[str]) -> np.ndarray:
    """Tell for each row whether it is a replicate: another with its keys holds other values."""
    facts = [role for role in (*DEPTHS, *FACTS) if role in known and role not in keys]
    counts = known.groupby(keys, dropna=False)[facts].transform("nunique")
    return (counts > 1).any(axis=1).to_numpy()


def _depth_of_layer(rows: pd.DataFrame, known: pd.DataFrame) -> pd.Series:
    """Return for each reading the depth of the known layer that holds it, or else its own."""
    if "top" not in known:
        return rows["depth"]
    layers = known[["site", *DEPTHS]].dropna().drop_duplicates().rename(columns={"depth": "middle"})
    pairs = rows[["site", "depth"]].drop_duplicates().merge(layers, on="site")
    pairs = pairs[pairs["depth"].between(pairs["top"], pairs["bottom"])]
    pairs = pairs.drop_duplicates(["site", "depth"])
    return rows[["site", "depth"]].merge(pairs, how="left")["middle"].fillna(rows["depth"])


def _within(
    depth: pd.Series, wanted: pd.DataFrame, known: pd.DataFrame, keys: list[str]
) -> pd.Series:
    """Tell for each reading whether it lies in the known layer that it is joined to."""
    layer = wanted.merge(known[[*keys, "top", "bottom"]].drop_duplicates(keys), on=keys, how="left")
    return depth.between(layer["top"], layer["bottom"])


def _share_facts(rows: pd.DataFrame) -> None:
    """Copy a site's one depth, group or other fact, in place, to its rows from other files."""
    layered = (
        rows["depth"].groupby(rows["site"]).transform("nunique") > 1 if "depth" in rows else False
    )
    for role in (role for role in _FACTS if role in rows and rows[role].isna().any()):
        if role in (MARKS["theta"], DETECTION_LIMITS["ks"]):
            continue
        by_site = rows[role].groupby(rows["site"])
        only = np.asarray(by_site.transform("nunique") == 1)
        only = only if role == "group" else only & ~np.asarray(layered)
        rows[role] = rows[role].fillna(by_site.transform("first").where(only))


def _check_samples_differ(measured: list[LongTable]) -> None:
    """Refuse two instruments' files that give their samples the same name.

    An instrument keeps the last sample's name until someone types another.
    """
    seen: dict[tuple[object, ...], str] = {}
    for readings in (r for r in measured if r.table.one_sample):
        site = readings.rows["site"].iloc[0]
        other = seen.setdefault((site, *readings.pairs), readings.table.name)
        if other != readings.table.name:
            raise readings.table.error(
                f"its sample is called {quoted(site)}, as is that of {other}. "
                "Give each its own name on the Information sheet."
            )
