"""Conductivity from the field sheets of tension discs and ponded rings."""

from dataclasses import replace

import numpy as np

from fieldscale.errors import InputError
from fieldscale.experiments.infiltrometers.formulas import disc_factor, ring_factor, sorptive_number
from fieldscale.experiments.infiltrometers.steady_rates import steady_rates
from fieldscale.scaling.core.method import Finding
from fieldscale.scaling.surveys.conductivity import conductivity_finding
from fieldscale.scaling.surveys.philip import note_unseen, philip_terms, usable_tests
from fieldscale.sites.kinds import FRACTIONS, is_ponded
from fieldscale.sites.readings.field_sheets import Sheet, read_sheet
from fieldscale.sites.readings.k_readings import KReadings
from fieldscale.sites.readings.low_readings import logs_of_rates
from fieldscale.sites.survey import Survey
from fieldscale.soil.texture import CLASSES, class_of, texture_class, whole_fractions
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import assumed, remark, worry

_USUAL_DEPTH = 5.0  # cm, of a ring's insertion and of its water
_DEPTH_ERROR = 1.6  # the factor by which an assumed depth is off, as one SD
_CAPILLARITY_ERROR = 1.35  # likewise for α or α*, as a texture class gives it for a whole field
_ZHANG_LEAST_N = 1.35
_DRIEST_DISC = 30.0  # cm


def fit(
    survey: Survey,
    *,
    radius: float | None = None,
    texture: str | None = None,
    insertion: float | None = None,
    ponding: float | None = None,
    reservoir_radius: float | None = None,
) -> Finding:
    """Find K at the suction of a disc, or field-saturated K under a ring.

    Args:
        survey: Time, and a depth of water or a volume. With a suction, it is a disc's.
        radius: Of the disc or the ring, in cm.
        texture: The soil's USDA class. Columns of sand, silt and clay give each site its own.
        insertion: How deep a ring was driven, in cm.
        ponding: The depth of water in a ring, in cm.
        reservoir_radius: In cm, where the sheet gives the level in a reservoir.
    """
    for name, value in (("radius", radius), ("reservoir_radius", reservoir_radius)):
        if value is not None and not 0.2 <= value <= 200:
            raise InputError(f"`{name}` is in cm, from 0.2 to 200; got {value:g}.")
    for name, value in (("insertion", insertion), ("ponding", ponding)):
        if value is not None and not 0 <= value <= 200:
            raise InputError(f"`{name}` is in cm, from 0 to 200; got {value:g}.")
    disc = insertion is None and ponding is None and not is_ponded(survey)
    classes = _classes(survey, texture and texture_class(texture))
    if radius is None or (disc and None in classes):
        raise _what_is_needed(disc, radius, None in classes)
    sheet = _in_cm(survey, radius, reservoir_radius, disc)
    tests, readings = usable_tests(survey, sheet)
    layer, suction = sheet.layer[tests], sheet.suction[tests]
    soils = [classes[i] for i in layer]
    if disc:
        factor, shared = _under_disc(survey, soils, radius, suction)
        found = philip_terms(readings, len(tests))
        note_unseen(survey, found.unseen)
        logs, covariance = found.logs(suction)
        ln_rate, error = logs[:, 1], np.sqrt(covariance[:, 1, 1])
    else:
        if ponding is None and not is_ponded(survey):
            ponding = _ponding_in_column(survey)
        factor, shared = _in_ring(survey, soils, radius, insertion, ponding)
        ln_rate, error = logs_of_rates(*steady_rates(survey, readings, len(tests)))
    conductivity = KReadings(layer, suction, ln_rate - np.log(factor), np.maximum(error, 1e-3))
    return conductivity_finding(survey, "infiltrometer", conductivity, shared)


def _classes(survey: Survey, texture: str | None) -> list[str | None]:
    """Return each layer's class: the one given, or its own, or that of the mean texture."""
    fractions = whole_fractions(np.column_stack([survey.fact(role) for role in FRACTIONS]))
    if texture or np.isnan(fractions).all():
        return [texture] * len(fractions)
    fractions = np.where(np.isnan(fractions), np.nanmean(fractions, axis=0), fractions)
    return [class_of(*row) for row in fractions.tolist()]


def _what_is_needed(disc: bool, radius: float | None, no_texture: bool) -> InputError:
    if not disc:
        return InputError(
            "To turn these readings into conductivity, give the ring's `radius` in cm. If they are "
            "a tension disc's, add a column with its suction."
        )
    wanted = ["the disc's `radius` in cm (2.25 for a Mini Disk)"] * (radius is None)
    wanted += ["the soil's `texture`, such as loam"] * no_texture
    return InputError(
        "The water entered under suction, as from a tension disc. To turn that into conductivity, "
        f"give {' and '.join(wanted)}. If the column is the depth of water in a ring, give "
        "`ponding` too."
    )


def _in_cm(survey: Survey, radius: float, reservoir: float | None, disc: bool) -> Sheet:
    """Return the sheet, as depths of water over the disc or the ring."""
    by_volume = not survey.has("time", "infiltration")
    sheet = read_sheet(survey, "volume" if by_volume else "infiltration", by_suction=disc)
    ratio = 1 / (np.pi * radius**2) if by_volume else ((reservoir or radius) / radius) ** 2
    if by_volume and reservoir:
        survey.notes.append(remark("option-unused", "Volumes need no `reservoir_radius`."))
    elif not by_volume and sheet.falling and not reservoir:
        survey.notes.append(
            (worry if disc else assumed)(
                "reservoir-area",
                f"The reservoir is taken to be as wide as the {'disc' if disc else 'ring'}. If it "
                "is not, K is wrong by the ratio of their areas: give `reservoir_radius`.",
            )
        )
    return replace(sheet, totals=replace(sheet.totals, y=sheet.totals.y * ratio))


def _under_disc(
    survey: Survey, soils: list[str | None], radius: float, suction: Floats
) -> tuple[Floats, float]:
    """Return each test's factor, and the SD of ln K that all share."""
    if suction.max() > _DRIEST_DISC:
        raise InputError(
            f"A disc cannot hold a suction of {suction.max():g} cm. State the column's unit, as "
            "with `units={'head': 'mm'}`."
        )
    alpha, n = np.array([CLASSES[soil or ""] for soil in soils]).T
    factor = disc_factor(alpha, n, radius, suction)
    shared = _log_change(factor, disc_factor(alpha * _CAPILLARITY_ERROR, n, radius, suction))
    survey.notes.append(
        assumed(
            "disc-soil",
            "K is by Zhang's formula, for the typical soil of the texture class. The intervals "
            f"allow {100 * shared:.0f} % for that.",
        )
    )
    if n.min() < _ZHANG_LEAST_N:
        shared *= 1 + np.mean(n < _ZHANG_LEAST_N)
        survey.notes.append(
            worry(
                "disc-fine-soil",
                "Zhang's formula is least sure in clay loams and finer soils, so its error there "
                "was doubled.",
            )
        )
    return factor, shared


def _ponding_in_column(survey: Survey) -> float:
    depth = float(np.nanmedian(np.abs(survey.column("head"))))
    survey.notes.append(
        assumed(
            "ponding-column", f"In a ring, the column head is the depth of water: {depth:g} cm."
        )
    )
    return depth


def _in_ring(
    survey: Survey,
    soils: list[str | None],
    radius: float,
    insertion: float | None,
    ponding: float | None,
) -> tuple[Floats, float]:
    """Return each test's factor, and the SD of ln K that all share."""
    alpha = np.array([sorptive_number(soil) for soil in soils])
    given = {"insertion": insertion, "ponding": ponding}
    depths = {name: _USUAL_DEPTH if value is None else value for name, value in given.items()}
    factor = ring_factor(alpha, radius, **depths)
    lacking = [name for name, value in given.items() if value is None]
    others = [
        ring_factor(alpha / _CAPILLARITY_ERROR ** (2 if None in soils else 1), radius, **depths)
    ]
    for name in lacking:
        others.append(ring_factor(alpha, radius, **depths | {name: _USUAL_DEPTH * _DEPTH_ERROR}))
    shared = float(np.linalg.norm([_log_change(factor, other) for other in others]))
    guesses = [f"`{name}` is taken as {_USUAL_DEPTH:g} cm" for name in lacking]
    guesses += ["with no `texture`, α* is that of most soils, 0.12 /cm"] * (None in soils)
    survey.notes.append(
        assumed(
            "ring-soil",
            f"Ks is by Reynolds and Elrick's formula for a single ring"
            f"{''.join(f'; {each}' for each in guesses)}. "
            f"The intervals allow {100 * shared:.0f} % for its assumptions.",
        )
    )
    return factor, shared


def _log_change(factor: Floats, other: Floats) -> float:
    return float(np.abs(np.log(other / factor)).mean())
