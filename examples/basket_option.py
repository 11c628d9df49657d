"""Prices a basket call once for each component of a Bernstein Fréchet copula, and then reprices without simulating."""

import numpy as np
from scipy import stats

import bfcopula as bf

RATE, MATURITY, STRIKE = 0.03, 1.0, 100.0
margins = [
    stats.lognorm(volatility * np.sqrt(MATURITY), scale=100 * np.exp((RATE - volatility**2 / 2) * MATURITY))
    for volatility in (0.2, 0.3, 0.25, 0.4)
]


def call(prices: np.ndarray) -> np.ndarray:
    return np.exp(-RATE * MATURITY) * np.maximum(prices.mean(axis=1) - STRIKE, 0)


copula = bf.BernsteinFrechet([0.8, 0.7, 0.6, 0.1], [0, 0, 0.1, 0.6], m=12)
print("simulated directly:", bf.expectation(copula, call, margins, rng=0))
print("with Sobol points: ", bf.expectation(copula, call, margins, rng=0, qmc=True))

parts = bf.decompose(copula, call, margins, paths=400_000, rng=0)
print(parts)
for positive in (0, 0.25, 0.5, 0.75, 1):
    print(f"every positive weight at {positive:.2f}, and no negative one:", parts.reprice([positive] * 4, 0))
