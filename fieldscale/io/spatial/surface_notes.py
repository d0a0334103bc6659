"""What a user should know of the surfaces that were read: their gaps and their classes."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fieldscale.geostats.learning.surface import Surface
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import Note, assumed, remark, worry
from fieldscale.support.phrases import counted, listed, percent

_SMALL_GAP = 0.05  # of the field


def gap_notes(surfaces: Sequence[Surface], sites: Floats, probes: Floats) -> list[Note]:
    """Return a note on the share of the field and the sites in gaps, one for like surfaces.

    `probes` are points that cover the field evenly.
    """
    alike = defaultdict(list)
    for each in surfaces:
        share = np.isnan(each.at(probes)[0]).mean() if len(probes) else 0.0
        count = int(np.isnan(each.at(sites)[0]).sum())
        if share or count:
            extent = percent(share) if share else "none"
            alike[extent, count, bool(count or share > _SMALL_GAP)].append(each.name)
    return [
        (assumed if matters else remark)(
            "covariate-gaps",
            f"The gaps of {listed(names)} cover {extent} of the field and "
            f"{counted(count, 'site')}.",
        )
        for (extent, count, matters), names in alike.items()
    ]


def class_notes(surface: Surface, sites: Floats, probes: Floats, *, guessed: bool) -> list[Note]:
    """Return notes that name the classes, and those in the field with fewer than two sites."""
    text = f"The covariate {surface.name} holds classes ({listed(surface.classes, 12)})."
    if guessed:
        text += " If its numbers are amounts, give `covariates='amounts=FILE'`."
    notes = [(assumed if guessed else remark)("covariate-classes", text)]
    at_sites, in_field = (
        np.bincount(found[~np.isnan(found)].astype(int), minlength=len(surface.classes))
        for found in (surface.at(sites)[0], surface.at(probes)[0])
    )
    if (rare := (at_sites < 2) & (in_field > 0)).any():
        text = (
            f"Class {listed(np.array(surface.classes)[rare])} of {surface.name} covers "
            f"{percent(in_field[rare].sum() / len(probes))} of the field and has fewer than two "
            "sites, so little is known of how it differs. Sample it."
        )
        notes.append(worry("class-unsampled", text))
    return notes
