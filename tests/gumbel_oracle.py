"""The shortfall's parts under a Gumbel copula with theta = 2, whose frailty is Lévy's, by Fourier transforms."""

import numpy as np
from scipy import fft, special

LOG_FRAILTIES = np.arange(-5.5, 45, 0.3)


def cells_of(margin, knots):
    """The levels between which a line is taken to lie at its middle value, as tail probabilities, and those values."""
    tails = np.union1d(special.ndtr(np.linspace(-9, 7, 16001)), np.concatenate([knots, [0, 1]]))[::-1]
    roots, weights = np.polynomial.legendre.leggauss(2)
    inside = tails[1:, None] - np.diff(tails)[:, None] * (1 + roots) / 2
    return tails, margin.isf(inside.clip(1e-300, 1 - 1e-16)) @ weights / 2


def parts_on_lattice(cells, level, top, points):
    """Each line's mean, less its mean below the quantile. The lines are not negative."""
    frailties = np.exp(LOG_FRAILTIES)
    weights = 0.3 * np.exp(-1 / (4 * frailties)) / np.sqrt(4 * np.pi * frailties)
    weights[-1] += 1 - weights.sum()
    # The tilt damps what the transform wraps round.
    tilt = np.exp(-12 * np.arange(points) / points)

    def transform(masses, values):
        point, rest = np.divmod(np.minimum(values / top * points, points), 1)
        point = point.astype(int)
        split = np.bincount(point, masses * (1 - rest), points + 2) + np.bincount(point + 1, masses * rest, points + 2)
        return fft.rfft(split[:points] * tilt, 3 * points)

    with np.errstate(divide="ignore"):
        generators = [np.log1p(-tails) ** 2 for tails, _ in cells]
    total = parts = 0
    for frailty, weight in zip(frailties, weights, strict=True):
        lines = [(np.diff(np.exp(-frailty * t)), values) for t, (_, values) in zip(generators, cells, strict=True)]
        pmfs = np.array([transform(masses, values) for masses, values in lines])
        amounts = np.array([transform(masses * values, values) for masses, values in lines])
        before, after = (np.cumprod([np.ones_like(own[0]), *own[:-1]], axis=0) for own in (pmfs, pmfs[::-1]))
        total, parts = total + weight * before[-1] * pmfs[-1], parts + weight * before * after[::-1] * amounts
    cdf, below = (np.cumsum(fft.irfft(own)[..., :points] / tilt, axis=-1) for own in (total, parts))
    means = np.array([-np.diff(tails) @ values for tails, values in cells])
    return (means - [np.interp(level, cdf, own) for own in below]) / (1 - level)


def shortfall_parts(margins, knots, level, top, points):
    """With their own error: the change from a lattice half as fine. `top` lies a little above the value at risk."""
    cells = [cells_of(*own) for own in zip(margins, knots, strict=True)]
    coarse, fine = (parts_on_lattice(cells, level, top, count) for count in (points // 2, points))
    return fine + (fine - coarse) / 3, np.abs(fine - coarse) / 3
