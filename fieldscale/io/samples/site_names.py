"""The site of each row, and the one place of each site."""

import numpy as np
import pandas as pd

from fieldscale.io.spatial.coordinates import RowCoordinates
from fieldscale.io.tables.cell_values import labels, looks_numeric
from fieldscale.io.tables.roles import RoleColumns, naming
from fieldscale.io.tables.table import TEXT, Table, quoted, quoted_list
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed, remark
from fieldscale.support.phrases import counted

# A handheld GPS puts repeated visits to one spot this far apart.
_GPS_METRES = 10


def site_names(
    table: Table, columns: RoleColumns, places: RowCoordinates | None, *, row_is_site: bool
) -> pd.Series:
    """Return each row's site: from the site column, or else its place, or else its number."""
    rows = table.cells.index
    if "site" in columns:
        site = _filled_down(table, labels(table, columns["site"].name))
        _note_lookalikes(table, site)
        return site
    if places is not None:
        table.note(
            remark(
                "no-site-column",
                "it has no site column, so each place is a site, named after its coordinates.",
            )
        )
        codes, distinct = pd.factorize(places.given[:, 0] + 1j * places.given[:, 1])
        names = pd.array([f"x{p.real:.12g}_y{p.imag:.12g}" for p in distinct], dtype=TEXT)
        return pd.Series(names.take(codes, allow_fill=True), index=rows)
    if row_is_site:
        table.note(
            remark(
                "no-site-column",
                "it has no site column, so each row is a site, named after its row.",
            )
        )
        return pd.Series([f"row {row}" for row in rows], index=rows, dtype=TEXT)
    if likely := _label_columns(table, {column.name for column in columns.values()}):
        raise table.error(
            f"no heading says which column names the sites. It may be {quoted_list(likely)}: "
            f"choose with {naming('site')}, or add {naming('site', '')} if all rows are from one "
            "site."
        )
    return pd.Series(None, index=rows, dtype=TEXT)


def site_places(table: Table, site: pd.Series, xy: Floats) -> pd.DataFrame:
    """Return each site's x and y in metres. The rows of a site must agree on where it is."""
    rows = pd.DataFrame({"site": site.array, "x": xy[:, 0], "y": xy[:, 1]}, index=site.index)
    by_site = rows.dropna().groupby("site")
    low, high = by_site.min(), by_site.max()
    apart = np.hypot(*(high - low).to_numpy().T)
    if (apart > _GPS_METRES).any():
        name = low.index[apart.argmax()]
        own = rows[rows["site"].eq(name).fillna(False)].dropna()
        away = np.hypot(own["x"] - own["x"].median(), own["y"] - own["y"].median())
        raise table.error(
            f"site {quoted(name)} is at places {apart.max():,.0f} m apart (see also row "
            f"{away.drop(away.idxmax()).idxmin()}). Correct the coordinates, or name the column "
            f"that tells these places apart with {naming('site')}.",
            row=away.idxmax(),
        )
    if moved := int((apart > 0.01).sum()):
        table.note(
            assumed(
                "places-differ",
                f"the rows of {counted(moved, 'site')} differ in place by up to {apart.max():.2g} "
                "m; the middle was used.",
            )
        )
    return (low + high) / 2


def _filled_down(table: Table, site: pd.Series) -> pd.Series:
    """Carry each site's name down from its first row, where merged cells have left it."""
    named = site.dropna()
    if table.earlier or named.empty or len(named) > len(site) / 2 or not named.is_unique:
        return site
    table.note(
        assumed(
            "names-carried", "each site is named on its first row only; the name was carried down."
        )
    )
    return site.ffill()


def _note_lookalikes(table: Table, site: pd.Series) -> None:
    names = site.dropna().drop_duplicates()
    if len(alike := names[names.str.lower().duplicated(keep=False)]) and not table.earlier:
        table.note(
            assumed(
                "names-alike",
                f"{quoted_list(alike)} differ only in letter case, and are separate sites.",
            )
        )


def _label_columns(table: Table, used: set[str]) -> list[str]:
    """Return the unused columns whose values repeat as sites' names do, text before numbers."""
    repeating = [
        name
        for name in table.headings
        if name not in used and 1 < labels(table, name).nunique() <= len(table.cells) / 2
    ]
    return sorted(repeating, key=lambda name: looks_numeric(str(table.cells[name].iloc[0])))
