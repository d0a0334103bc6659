"""Telling a raster of class codes from one of amounts, and the indicators of classes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fieldscale.support.arrays import Floats

_FEW_LEVELS = 6  # their indicators can follow a straight line too, so little is lost if it is one
_MOST_LEVELS = 60
_FEWEST_SITES = 2


def holds_classes(cells: NDArray[np.floating]) -> bool:
    """Return whether a raster (rows, columns) holds codes, whose sizes mean nothing.

    Codes are whole numbers with few levels, in patches. A rounded amount has patches too, but its
    levels are evenly spaced, and it passes through each on the way to the next.

    >>> slope = np.add.outer(np.arange(40), np.arange(40)) // 8 * 1.0
    >>> holds_classes(slope), holds_classes(slope * 7 % 10)
    (False, True)
    """
    known = cells[np.isfinite(cells)]
    if not known.size or (known % 1).any():
        return False
    levels = np.unique(known)
    if not 2 < len(levels) <= min(_MOST_LEVELS, known.size // 4):
        return False
    if len(levels) <= _FEW_LEVELS:
        return True
    steps = np.abs(np.concatenate([np.diff(cells, axis=axis).ravel() for axis in (0, 1)]))
    steps = steps[np.isfinite(steps)]
    edges = steps[steps > 0]
    return bool(0 < edges.size < 0.3 * steps.size and np.mean(edges > np.diff(levels).min()) > 0.3)


@dataclass(frozen=True)
class Classes:
    """The classes that hold enough sites to have a mean of their own, and their shares of them.

    Any other class is given the mean of the sites.
    """

    codes: tuple[float, ...]
    shares: tuple[float, ...]

    @classmethod
    def seen(cls, at_sites: Floats) -> "Classes":
        """Return the classes that hold enough sites, from the code at each site."""
        codes, counts = np.unique(at_sites, return_counts=True)
        kept = counts >= _FEWEST_SITES
        return cls(tuple(codes[kept].tolist()), tuple((counts[kept] / counts[kept].sum()).tolist()))

    def indicators(self, codes: Floats) -> Floats:
        """Return (n, classes − 1), with 1 in each code's column. The first class has no column.

        >>> Classes.seen(np.array([3, 3, 3, 8, 8, 5])).indicators(np.array([3, 8, 5])).ravel()
        array([0. , 1. , 0.4])
        """
        present = codes[:, None] == np.array(self.codes)
        return np.where(present.any(axis=1, keepdims=True), present, self.shares)[:, 1:]
