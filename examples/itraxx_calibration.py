"""Fits one set of parameters to all five tranches of iTraxx Europe S8, 5 years, on 22 October 2007.

The quotes are from QuantLet's SFEbaseCorr, with their units inferred.
"""

import numpy as np

import bfcopula as bf
from bfcopula.credit import HazardCurve, TrancheQuote, base_correlation, calibrate

NAMES = 125
TERMS = {"maturity": 5.16, "recovery": 0.4, "rate": 0.03}
QUOTES = [
    TrancheQuote(0, 0.03, 0.05, upfront=0.2045),
    TrancheQuote(0.03, 0.06, 131.7e-4),
    TrancheQuote(0.06, 0.09, 59e-4),
    TrancheQuote(0.09, 0.12, 37.48e-4),
    TrancheQuote(0.12, 0.22, 22.7e-4),
]
HAZARD = HazardCurve.from_spreads([5.16], [37.2416e-4], recovery=0.4, rate=0.03)


def gaussian(x: np.ndarray) -> bf.Copula:
    return bf.Gaussian.one_factor(np.full(NAMES, np.sqrt(x[0])))


def gab(x: np.ndarray) -> bf.Copula:
    return bf.DistortedGAB(gaussian(x), bf.FactorFrechet(np.full(NAMES, x[1])), alpha=x[2])


def mixture(x: np.ndarray) -> bf.Copula:
    return bf.Mixture([gaussian(x), bf.BernsteinFrechet(np.full(NAMES, x[1]), m=60)], [x[2], 1 - x[2]])


STARTS = [[0.1, 0.4, 0.6], [0.1, 0.8, 0.8]]
MODELS = {
    "Gaussian (correlation)": (gaussian, [[0.2], [0.5]]),
    "GAB (correlation, positive, alpha)": (gab, STARTS),
    "Gaussian + Bernstein Fréchet (correlation, positive, weight)": (mixture, STARTS),
}
results = {
    name: calibrate(build, starts, QUOTES, HAZARD, bounds=(0.001, 0.999), **TERMS)
    for name, (build, starts) in MODELS.items()
}
print("Base correlations:", base_correlation(QUOTES, HAZARD, dim=NAMES, **TERMS).round(3))
for name, result in results.items():
    print(f"\n{name}\n{result}")
