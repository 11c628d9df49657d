"""Lives that are seen only if all of them reach the start of their contract, and are then watched for some years."""

from typing import NamedTuple

import numpy as np

import bfcopula as bf

MODES, SPREADS = np.array([86, 89, 84]), np.array([10, 8, 9])


class Lives(NamedTuple):
    ages: np.ndarray
    alive: np.ndarray
    entry: np.ndarray

    def ranked(self) -> bf.Intervals:
        return bf.rank_intervals(self.ages, self.alive, self.entry)

    def on_true_margins(self) -> bf.Intervals:
        lower = gompertz_cdf(self.ages)
        return bf.Intervals(lower, np.where(self.alive, 1, lower), gompertz_cdf(self.entry))


def gompertz_cdf(ages: np.ndarray) -> np.ndarray:
    modes, spreads = MODES[: ages.shape[1]], SPREADS[: ages.shape[1]]
    return -np.expm1(-np.exp(-modes / spreads) * np.expm1(ages / spreads))


def watched(copula: bf.Copula, rows: int, seed: int, youngest: float = 20, years: float = 15) -> Lives:
    """The first life enters between `youngest` and 85, and the others about three years younger."""
    generator = np.random.default_rng(seed)
    modes, spreads = MODES[: copula.dim], SPREADS[: copula.dim]
    deaths = spreads * np.log1p(-np.log1p(-copula.rvs(4 * rows, rng=seed)) * np.exp(modes / spreads))
    entry = generator.uniform(youngest, 85, (4 * rows, 1)) + np.zeros(copula.dim)
    entry[:, 1:] += generator.normal(-3, 3, (4 * rows, copula.dim - 1))
    seen = np.flatnonzero((deaths > entry).all(axis=1))[:rows]
    deaths, entry = deaths[seen], entry[seen]
    return Lives(np.minimum(deaths, entry + years), deaths > entry + years, entry)
