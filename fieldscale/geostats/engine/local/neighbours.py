"""The exact nearest data of many targets, found a run of neighbouring targets at a time."""

import numpy as np
from scipy.spatial import KDTree

from fieldscale.support.arrays import Floats, Integers
from fieldscale.support.compiled import kernel, part

_RUNS = (64, 16, 4)  # targets that share one query of the tree, at each attempt
_BITS = 16  # of each coordinate along the Hilbert curve


class NeighbourSearch:
    """A search for the nearest of a fixed set of places. In a tie, the earlier place wins."""

    def __init__(self, xy: Floats) -> None:
        self.xy = np.ascontiguousarray(xy)
        self._tree = KDTree(self.xy, balanced_tree=False)

    def nearest(self, targets: Floats, count: int) -> tuple[Integers, Floats]:
        """Return each target's neighbours by rising index, and its squared distance to the next.

        The tree gives a generous list of candidates for the centre of a run of targets, and each
        target picks from it. One whose circle leaves that of the candidates tries again in a
        shorter run, so any order of targets is right, and `hilbert_order` is fast.
        """
        size = len(self.xy)
        if count >= size:
            return np.tile(np.arange(size), (len(targets), 1)), np.full(len(targets), np.inf)
        index, reach = np.empty((len(targets), count), dtype=np.int64), np.empty(len(targets))
        attempts = [(run, 2 * count + 16) for run in _RUNS]
        attempts += [(1, count + 4**power) for power in range(1, 17)]  # more only to break ties
        pending = np.arange(len(targets))
        for run, listed in attempts:
            if not pending.size:
                break
            centres = targets[
                pending[np.minimum(np.arange(0, len(pending), run) + run // 2, len(pending) - 1)]
            ]
            distances, candidates = self._tree.query(centres, min(listed, size))
            if listed >= size:
                distances[:, -1] = np.inf
            room = np.empty((5, candidates.shape[1]))
            found = centres, distances, candidates
            failed = _pick(
                self.xy, targets, pending, run, *found, room, room.view(np.int64), index, reach
            )
            pending = pending[:failed]
        return index, reach


@kernel
def _pick(
    xy: Floats,
    targets: Floats,
    pending: Integers,
    run: int,
    centres: Floats,
    distances: Floats,
    candidates: Integers,
    room: Floats,
    whole_room: Integers,
    index: Integers,
    reach: Floats,
) -> int:
    """Fill `index` and `reach`. Targets that fail move to the front of `pending`; count them.

    `whole_room` is `room` seen as integers.
    """
    count, listed = index.shape[1], candidates.shape[1]
    x, y, squares = room[0], room[1], room[2]
    bits = whole_room[2]  # ordered like the squares, and quicker to compare
    chosen = whole_room[3]  # positions in the list, by rising index
    outside = whole_room[4]  # all bits set for a candidate not chosen
    failed = 0
    for group in range(len(centres)):
        radius = distances[group, listed - 1] * (1 - 1e-12)
        for c in range(listed):
            x[c], y[c] = xy[candidates[group, c], 0], xy[candidates[group, c], 1]
            outside[c] = -(c >= count)
        for c in range(count):
            _insert(chosen, c, c, c + 1, candidates, group)
        for position in range(group * run, min((group + 1) * run, len(pending))):
            target = pending[position]
            east, north = targets[target, 0], targets[target, 1]
            offset = np.sqrt((east - centres[group, 0]) ** 2 + (north - centres[group, 1]) ** 2)
            reach[target] = np.inf
            if distances[group, count] + 0.8 * offset < radius:  # otherwise not worth trying
                for c in range(listed):
                    squares[c] = (x[c] - east) ** 2 + (y[c] - north) ** 2
                while True:  # the last target's choice needs only a few exchanges
                    farthest, closest = 0, 2**63 - 1
                    for c in range(listed):
                        farthest = max(farthest, bits[c] & ~outside[c])
                        closest = min(closest, bits[c] | (~outside[c] & (2**63 - 1)))
                    if farthest < closest:
                        break
                    leaving, entering = count - 1, -1
                    while bits[chosen[leaving]] != farthest:
                        leaving -= 1
                    first = len(xy)
                    for c in range(listed):
                        if bits[c] == closest and outside[c] and candidates[group, c] < first:
                            entering, first = c, candidates[group, c]
                    if farthest == closest and candidates[group, chosen[leaving]] < first:
                        break
                    outside[chosen[leaving]], outside[entering] = -1, 0
                    _insert(chosen, leaving, entering, count, candidates, group)
                reach[target] = np.int64(closest).view(np.float64)
            if np.sqrt(reach[target]) + offset < radius:
                for c in range(count):
                    index[target, c] = candidates[group, chosen[c]]
            else:
                pending[failed] = target
                failed += 1
    return failed


@part
def _insert(
    chosen: Integers, gap: int, new: int, count: int, candidates: Integers, group: int
) -> None:
    """Put `new` into the sorted list, whose entry at `gap` is free."""
    while gap > 0 and candidates[group, chosen[gap - 1]] > candidates[group, new]:
        chosen[gap] = chosen[gap - 1]
        gap -= 1
    while gap < count - 1 and candidates[group, chosen[gap + 1]] < candidates[group, new]:
        chosen[gap] = chosen[gap + 1]
        gap += 1
    chosen[gap] = new


def hilbert_order(xy: Floats) -> Integers:
    """Return an order of the places in which every run is compact."""
    return np.argsort(hilbert_keys(xy))


def hilbert_keys(xy: Floats) -> Integers:
    """Return each place's position along a Hilbert curve. Two bits choose a quarter of a square."""
    if len(xy) < 2:
        return np.arange(len(xy))
    x, y = (column - column.min() for column in xy.T)
    scale = (2**_BITS - 1) / (max(x.max(), y.max()) or 1.0)
    keys = np.empty(len(xy), dtype=np.int64)
    _hilbert_keys(x * scale, y * scale, keys)
    return keys


@kernel
def _hilbert_keys(east: Floats, north: Floats, keys: Integers) -> None:
    for i in range(len(keys)):
        x, y, key = int(east[i]), int(north[i]), 0
        for bit in range(_BITS - 1, -1, -1):
            right, up = (x >> bit) & 1, (y >> bit) & 1
            key = 4 * key + ((3 * right) ^ up)
            # The lower quadrants are transposed, and the right one of them is mirrored too.
            change = (up - 1) & (x ^ y ^ -right)
            x, y = x ^ change, y ^ change
        keys[i] = key
