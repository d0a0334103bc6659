"""How much faster water leaves a disc or a ring than gravity alone would draw it."""

import numpy as np
from numpy.typing import ArrayLike

from fieldscale.support.arrays import Floats


def disc_factor(alpha: ArrayLike, n: ArrayLike, radius: float, suction: ArrayLike) -> Floats:
    """Return Zhang's (1997) A, by which the term in t of I = S·√t + C·t exceeds K: K = C/A.

    A = 11.65·(n^0.1 − 1)·exp(b·(n − 1.9)·α·h) / (α·r)^0.91, with the head h = −suction, and
    b = 2.92 for n ≥ 1.9 and 7.5 below.

    Args:
        alpha: Van Genuchten's α of the soil, in 1/cm.
        n: His n.
        radius: Of the disc, in cm.
        suction: At the disc, in cm.

    >>> round(float(disc_factor(0.036, 1.56, radius=2.25, suction=2)), 2)
    6.27
    """
    alpha, n = np.asarray(alpha, float), np.asarray(n, float)
    drying = np.exp(np.where(n >= 1.9, 2.92, 7.5) * (1.9 - n) * alpha * np.asarray(suction))
    return np.asarray(11.65 * (n**0.1 - 1) * drying / (alpha * radius) ** 0.91)


def ring_factor(alpha: ArrayLike, radius: float, insertion: float, ponding: float) -> Floats:
    """Return the steady rate in a ponded ring over field-saturated K (Reynolds and Elrick 1990).

    q/Kfs = 1 + (H + 1/α*) / (π·a·G), with the shape factor G = 0.316·d/a + 0.184.

    Args:
        alpha: The soil's sorptive number α*, in 1/cm.
        radius: Of the ring, a, in cm.
        insertion: How deep the ring was driven, d, in cm.
        ponding: The depth of water, H, in cm.

    >>> round(float(ring_factor(0.12, radius=10, insertion=5, ponding=5)), 3)
    2.241
    """
    shape = 0.316 * insertion / radius + 0.184
    return 1 + (ponding + 1 / np.asarray(alpha, float)) / (np.pi * radius * shape)


def sorptive_number(texture: str | None) -> float:
    """Return α* in 1/cm of a USDA class, in the categories of Elrick and Reynolds (1992).

    Most structured soils, from clays to loams and fine sands, have 0.12. Coarse sands have 0.36,
    and fine soils with little structure 0.04.
    """
    return {"sand": 0.36, "clay": 0.04, "silty clay": 0.04, "sandy clay": 0.04}.get(
        texture or "", 0.12
    )
