"""Laws whose cdf runs in straight lines between knots, with an atom wherever a value is given twice."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._support.inputs import Array

#: A law on the whole numbers is listed one by one this far from its centre, and in blocks beyond.
_LISTED = 2**16
#: Each block is this share of its distance from the centre, which keeps the cdf within about 1e-7 of its tail.
_BLOCK = 2.0**-11
#: A side ends once it holds less than this.
_LEAST_MASS = 1e-300


class Table(NamedTuple):
    """`below` and `above` each keep their own digits. With a `step`, it lies only on its multiples, plus `shift`."""

    values: Array
    below: Array
    above: Array
    step: float = 0.0
    shift: float = 0.0

    @classmethod
    def from_masses(cls, values: Array, masses: Array, step: float = 0.0) -> Table:
        """masses[k] lies between values[k] and values[k + 1]."""
        masses = masses / masses.sum()
        below, above = np.append(0, np.cumsum(masses)), np.append(np.cumsum(masses[::-1])[::-1], 0)
        return cls(values, np.where(above < 0.5, 1 - above, below), np.where(below < 0.5, 1 - below, above), step)

    @classmethod
    def from_atoms(cls, values: Array, masses: Array) -> Table:
        order = np.argsort(values)
        return cls.from_masses(np.repeat(values[order], 2), np.insert(masses[order], np.arange(1, len(order)), 0))

    def tails(self, x: Array, *, before: bool = False) -> tuple[Array, Array]:
        """P(X <= x) and P(X > x); or with `before`, P(X < x) and P(X >= x)."""
        if self.shift:
            # 4.1 - 0.1 is below 4, yet 4.1 is the atom.
            with np.errstate(invalid="ignore"):
                whole = np.round(x - self.shift)
                slack = 2 * np.spacing(np.maximum(np.abs(x), abs(self.shift)))
                x = np.where(np.abs(whole + self.shift - x) <= slack, whole, x - self.shift)
        if self.step:
            origin = self.values[0] % self.step
            x, before = origin + (np.ceil(x - origin) - 1 if before else np.floor(x - origin)), False
        after = np.clip(np.searchsorted(self.values, x, "left" if before else "right"), 1, len(self.values) - 1)
        start, end = self.values[after - 1], self.values[after]
        with np.errstate(invalid="ignore", divide="ignore"):
            share = np.where(end > start, np.clip((x - start) / (end - start), 0, 1), x > end if before else x >= end)
        share = np.where(np.isnan(x), np.nan, share)
        below, above = ((1 - share) * side[after - 1] + share * side[after] for side in (self.below, self.above))
        return below, above

    def quantile(self, level: Array, *, from_top: bool = False) -> Array:
        """The least x with P(X <= x) >= level, or with P(X > x) <= level."""
        side, level = (-self.above, -level) if from_top else (self.below, level)
        after = np.clip(np.searchsorted(side, level), 1, len(side) - 1)
        rise = side[after] - side[after - 1]
        share = np.divide(level - side[after - 1], rise, out=np.ones(np.shape(level)), where=rise > 0)
        x = self.values[after - 1] + share * (self.values[after] - self.values[after - 1])
        origin = self.values[0] % self.step if self.step else 0
        return np.asarray(origin + np.ceil(x - origin) + self.shift if self.step else x)


def _side(pmf: Callable[[Array], Array], reach: float) -> tuple[Array, Array]:
    """Distances 1, 2, ... up to `reach`, in blocks further out, and the mass up to each from the one before."""
    ends, masses = [np.zeros(1)], [np.zeros(0)]
    while (reached := ends[-1][-1]) < min(reach, 2.0**52):
        if reached < _LISTED:
            own = np.arange(reached + 1, min(max(256, 4 * reached), reach) + 1)
            mass = pmf(own)
        else:
            own = np.unique(np.minimum(reached + 2 * np.ceil(reached * _BLOCK * np.arange(1, 1025) / 2), reach))
            start = np.append(reached, own[:-1])
            first, middle, last = pmf(start), pmf(np.floor((start + own) / 2)), pmf(own)
            # Simpson's rule, with Euler and Maclaurin's end terms to turn its integral into a sum.
            width = own - start
            bend = (first - 2 * middle + last) * (1 - 4 / width**2) / 6
            mass = np.where(
                width > 1, width * (middle + bend + (first - 2 * middle + last) / width**2) + (last - first) / 2, last
            )
        ends.append(own)
        masses.append(mass)
        if mass[len(mass) // 2 :].sum() < _LEAST_MASS:
            break
    return np.concatenate(ends)[1:], np.concatenate(masses)


def whole_number_table(pmf: Callable[[Array], Array], low: float, high: float, centre: float) -> Table:
    """From the masses alone: SciPy's cdfs of discrete laws may interpolate, and may take time in proportion to x."""
    under, under_masses = _side(lambda distance: pmf(centre - distance), centre - low)
    over, over_masses = _side(lambda distance: pmf(centre + distance), high - centre)
    # Each run of points is given by its least and its greatest.
    least = np.concatenate([centre - under[::-1], [centre], centre + np.append(0, over[:-1])[: len(over)] + 1])
    most = np.concatenate([centre - np.append(0, under[:-1])[: len(under)][::-1] - 1, [centre], centre + over])
    masses = np.concatenate([under_masses[::-1], np.atleast_1d(pmf(np.array(centre))), over_masses])
    # A very heavy tail runs past the whole numbers that doubles hold.
    if len(over) and over[-1] >= 2.0**52 and masses.sum() < 1 - 1e-12:
        masses[-1] += 1 - masses.sum()
    if not abs(masses.sum() - 1) < 1e-6:
        raise ValueError(f"its probabilities sum to {masses.sum():.9g}")
    kept = slice(*np.flatnonzero(masses > 0)[[0, -1]] + [0, 1])
    least, most, masses = least[kept], most[kept], masses[kept]
    values = np.column_stack([np.where(least < most, least - 1, least), most]).ravel()
    return Table.from_masses(values, np.insert(masses, np.arange(1, len(masses)), 0), step=1.0)
