"""The nearest data of a patch's targets, found once for all the variables that share them."""

from typing import NamedTuple

import numpy as np

from fieldscale.geostats.engine.local.local_solver import LocalSolver, renumbered
from fieldscale.geostats.engine.patches.dense_targets import Patch
from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.compiled import kernel


class Neighbours(NamedTuple):
    """The rows of data that a patch uses, each target's among those, and their fading."""

    used: Integers
    among_used: Integers
    fading: Floats


def neighbours_of(solver: LocalSolver, patches: list[Patch]) -> dict[Patch, Neighbours]:
    """Return each patch's neighbours, which it keeps for the next solver with the same places."""
    key = solver.search_key
    if new := [patch for patch in patches if key not in patch.searches]:
        found = solver.neighbours(np.vstack([patch.points for patch in new]))
        ends = np.cumsum([len(patch.rows) for patch in new])[:-1]
        for patch, index, fading in zip(
            new, *(np.split(part, ends) for part in found), strict=True
        ):
            used, index = renumbered(index, len(solver.data))
            _keep_columns(index, fading, np.full(len(used), -1), np.empty((2, index.shape[1])))
            patch.searches[key] = Neighbours(used, index, fading)
    return {patch: patch.searches[key] for patch in patches}


@kernel
def _keep_columns(index: Integers, fading: Floats, column_of: Integers, room: Floats) -> None:
    """Reorder each target's neighbours, so that one that stays keeps the column that it had."""
    size = index.shape[1]
    for i in range(len(index)):
        for k in range(size):
            room[0, k], room[1, k] = index[i, k], fading[i, k] if len(fading) else 0.0
            index[i, k] = -1
        for k in range(size):
            datum = int(room[0, k])
            if column_of[datum] >= 0 and index[i - 1, column_of[datum]] == datum:
                index[i, column_of[datum]] = datum
            else:
                column_of[datum] = -1
        free = 0
        for k in range(size):
            datum = int(room[0, k])
            if column_of[datum] < 0:
                while index[i, free] >= 0:
                    free += 1
                index[i, free], column_of[datum] = datum, free
            if len(fading):
                fading[i, column_of[datum]] = room[1, k]
