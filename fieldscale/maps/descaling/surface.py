"""A property's logarithm as a table over the factors."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import Akima1DInterpolator

from fieldscale.support.arrays import Floats
from fieldscale.support.compiled import fast_kernel, fast_part

SMALLEST = 1e-30  # stands for zero, which has no logarithm


@dataclass(frozen=True)
class Surface:
    """g(a, d), where a = ln head_factor and d = ln(conductivity_factor / water_factor).

    `table[i, j]` is g at a = `head_start` + i·`step` and d = `speed_start` + j·`step`. Beyond its
    edges g stays as it is at the edge.
    """

    table: Floats
    head_start: float = 0.0
    speed_start: float = 0.0
    step: float = 1.0

    @property
    def axes(self) -> Floats:
        """The table's placement, as the kernels take it."""
        return np.array([self.head_start, self.speed_start, 1 / self.step])

    def __call__(self, head: Floats, speed: Floats) -> Floats:
        """Return g at each pair of a and d."""
        values = np.empty(head.shape)
        _look_up_all(self.table, self.axes, head.ravel(), speed.ravel(), values.reshape(-1))
        return values


def constant(value: float) -> Surface:
    """Return the surface of a property that neither a nor d changes."""
    return Surface(np.full((1, 1), math.log(value)))


def over_head(value: Callable[[Floats], Floats]) -> Surface:
    """Tabulate a property that is a function of the head factor."""
    step = 0.005
    nodes = np.arange(-3000, 3001) * step
    return Surface(_log(value(np.exp(nodes)))[:, None], head_start=nodes[0], step=step)


def over_speed(value: Callable[[Floats], Floats]) -> Surface:
    """Tabulate a property that is a function of conductivity_factor / water_factor."""
    step = 0.005
    nodes = np.arange(-3000, 3001) * step
    return Surface(_log(value(np.exp(nodes)))[None, :], speed_start=nodes[0], step=step)


def refined(values: Floats, *, head_start: float, speed_start: float, step: float) -> Surface:
    """Return a fine surface from a property's `values` at coarse nodes, such as flow runs."""
    finer = 8
    table = _log(values)
    for axis, count in enumerate(values.shape):
        if count > 1:
            # Akima's curve does not ring where a flux falls to nothing.
            curve = Akima1DInterpolator(np.arange(count), table, axis=axis, method="makima")
            table = curve(np.arange((count - 1) * finer + 1) / finer)
    return Surface(np.ascontiguousarray(table), head_start, speed_start, step / finer)


def _log(values: Floats) -> Floats:
    return np.log(np.maximum(values, SMALLEST))


@fast_part
def look_up(table: Floats, axes: Floats, head: float, speed: float) -> float:
    """Return the value of a `Surface`'s table at one point, by bilinear interpolation."""
    rows, columns = table.shape
    row = min(max((head - axes[0]) * axes[2], 0.0), rows - 1.0)
    column = min(max((speed - axes[1]) * axes[2], 0.0), columns - 1.0)
    i, j = np.uint32(row), np.uint32(column)
    next_i, next_j = np.uint32(min(i + 1, rows - 1)), np.uint32(min(j + 1, columns - 1))
    near = table[i, j] + (column - j) * (table[i, next_j] - table[i, j])
    far = table[next_i, j] + (column - j) * (table[next_i, next_j] - table[next_i, j])
    return near + (row - i) * (far - near)


@fast_kernel
def _look_up_all(
    table: Floats, axes: Floats, heads: Floats, speeds: Floats, values: Floats
) -> None:
    for i in range(len(heads)):
        values[i] = look_up(table, axes, heads[i], speeds[i])
