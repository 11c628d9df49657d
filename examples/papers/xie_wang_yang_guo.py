"""Xie, Wang, Yang and Guo, Multivariate Bernstein Fréchet copulas."""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import bfcopula as bf
from common import arguments, compare, log_returns

options = arguments(__doc__)
repetitions = 10 if options.full else 1
warnings.simplefilter("ignore", bf.BoundaryWarning)
print(f"Each cell of table 1 averages {repetitions} samples of 10,000 rows; the paper does not give its sample size.")

DEGREES, WEIGHTS = [2, 3, 4, 7, 10, 15, 20, 25], [0.2, 0.4, 0.6, 0.8, 1.0]
PUBLISHED_Q = [
    [0.1495, 0.3972, 0.6086, 0.8004, 0.9704], [0.1976, 0.3759, 0.6013, 0.8035, 0.9920],
    [0.1939, 0.4071, 0.6054, 0.7949, 0.9981], [0.2066, 0.3992, 0.5972, 0.8000, 0.9993],
    [0.2074, 0.4062, 0.6017, 0.8035, 0.9998], [0.2026, 0.3909, 0.6020, 0.8021, 0.9999],
    [0.2036, 0.4031, 0.6020, 0.7936, 0.9999], [0.2021, 0.4033, 0.6022, 0.8032, 0.9999],
]  # fmt: skip
PUBLISHED_M = [
    [2] * 5,
    [3] * 5,
    [5, 4, 4, 4, 4],
    [7] * 5,
    [10] * 5,
    [15, 16, 15, 16, 15],
    [19] + [20] * 4,
    [26] + [25] * 4,
]


def estimate(m: int, q: float) -> np.ndarray:
    samples = (bf.BernsteinFrechet.baker(q, m=m).rvs(10_000, rng=seed) for seed in range(repetitions))
    fits = [bf.BernsteinFrechet.fit(u, method="convex", pairs="positive", max_m=30).copula for u in samples]
    return np.mean([[fitted.m, fitted.alpha[0, 1]] for fitted in fits], axis=0)


estimates = np.array([[estimate(m, q) for q in WEIGHTS] for m in DEGREES])
compare("Table 1, estimated m", estimates[..., 0], PUBLISHED_M, DEGREES, WEIGHTS, 0)
compare("Table 1, estimated q", estimates[..., 1], PUBLISHED_Q, DEGREES, WEIGHTS, 4)


def recovery(true: bf.BernsteinFrechet, method: str) -> list[float]:
    fits = [
        bf.BernsteinFrechet.fit(true.rvs(10_000, rng=seed), method=method).copula for seed in range(max(repetitions, 3))
    ]
    weights = np.array([true.positive, true.negative])
    errors = [min(np.abs([c.positive, c.negative] - w).sum() for w in (weights, weights[::-1])) for c in fits]
    return [np.mean(errors), np.std(errors, ddof=1), np.mean([fitted.m for fitted in fits])]


METHODS = ["nonconvex", "convex", "likelihood"]
for title, true, published in (
    (
        "Table 2, m = 15",
        bf.BernsteinFrechet([0.8, 0, 0, 0.6, 0], [0, 0.9, 0.5, 0, 0], m=15),
        [0.049, 0.0143, 9, 0.0325, 0.0123, 13],
    ),
    (
        "Table 3, m = 10",
        bf.BernsteinFrechet([0.4, 0.3, 0.6, 0, 0.8], [0, 0, 0, 0.7, 0], m=10),
        [0.1388, 0.0319, 7, 0.0473, 0.0183, 10],
    ),
):
    compare(
        title,
        [recovery(true, method) for method in METHODS],
        published + [np.nan] * 3,
        METHODS,
        ["L1 error", "its deviation", "m"],
        4,
    )

RATINGS = ["AAA", "AA", "A", "BBB", "BB", "B"]
DEFAULT_PERCENT = {5: [0.082, 0.169, 0.586, 1.913, 10.026, 21.572], 10: [0.193, 0.638, 1.580, 4.536, 17.434, 32.182]}
POOLS = [(rating, term) for rating in ("B", "BB", "BBB", "A") for term in (5, 10)]
RATES = {
    "Table 5, Gaussian": (bf.Gaussian.one_factor([np.sqrt(2 * np.sin(0.065 * np.pi / 6))] * 300), """
        52.7 63.0 32.7 43.7 10.7 17.3 4.7 8.3   50.0 58.7 30.7 39.3 9.7 14.7 4.3 6.7
        45.7 55.0 26.7 35.7 8.0 12.7 3.3 5.7    40.7 49.7 23.0 31.0 6.3 10.3 2.3 4.3
        32.3 41.3 16.7 24.0 4.0 7.0 1.3 2.7     27.7 36.3 13.7 20.0 2.7 5.3 1.0 2.0"""),
    "Table 6, m = 20": (bf.BernsteinFrechet.exchangeable(300, 0.065, m=20), """
        48.7 56.7 36.7 44.0 13.7 23.7 6.0 11.3  48.0 55.3 35.7 42.3 13.3 22.0 5.3 10.3
        46.3 54.0 34.0 40.7 12.0 20.7 4.7 9.3   44.3 52.0 31.7 38.0 10.3 16.3 3.7 6.3
        39.3 47.3 19.7 25.3 2.7 5.0 1.0 2.0     28.7 36.7 10.3 16.0 2.0 4.0 0.7 1.7"""),
    "Table 7, m = 10": (bf.BernsteinFrechet.exchangeable(300, 0.065, m=10), """
        48.0 56.7 31.7 42.3 10.0 18.0 4.3 8.0   47.3 55.3 31.0 40.7 9.3 16.7 4.0 7.3
        45.7 54.0 29.7 39.3 8.7 15.7 3.3 6.7    43.7 51.7 27.7 37.0 7.7 14.0 2.7 5.3
        37.7 46.3 19.3 26.0 3.7 5.3 1.3 2.0     28.3 36.7 11.0 16.7 2.3 4.3 1.0 1.7"""),
}  # fmt: skip
for title, (copula, published) in RATES.items():
    chances = {term: np.array(percent) / 100 for term, percent in DEFAULT_PERCENT.items()}
    laws = [bf.credit.loss_distribution(copula, chances[term][RATINGS.index(rating)]) for rating, term in POOLS]
    exact = np.transpose(
        [100 * law.rating_default_rate(chances[term]) for law, (_, term) in zip(laws, POOLS, strict=True)]
    )
    compare(
        f"{title}, rating default rates in %, exact here",
        exact,
        np.array(published.split(), float),
        RATINGS,
        [f"{r} {t}y" for r, t in POOLS],
        1,
    )

stocks, pairs = bf.BernsteinFrechet([0.59, 0.63, 0.76, 0.74], m=6), np.triu_indices(4, 1)
published = [[0.1812, 0.2212, 0.2138, 0.2366, 0.2287, 0.2795], [0.2643, 0.3207, 0.3104, 0.3423, 0.3312, 0.4019]]
ours = [stocks.kendall_tau()[pairs], stocks.spearman_rho()[pairs]]
compare(
    "Tables 11 and 12, from the paper's rounded weights",
    ours,
    published,
    ["Kendall", "Spearman"],
    ["1-2", "1-3", "1-4", "2-3", "2-4", "3-4"],
    4,
)

print("\nThe paper's four Chinese stocks are not available, so table 10 is redone on the S&P 500, NASDAQ and WTI.")
u = bf.timeseries.arma_garch(log_returns()).pseudo_obs
aics = [family.fit(u).aic for family in (bf.Gaussian, bf.BernsteinFrechet)]
compare("Table 10, on other data", aics, [-2292.3, -2445.7], ["AIC"], ["Gaussian", "Bernstein Fréchet"], 1)

models = [
    bf.Gaussian(0.65),
    bf.BernsteinFrechet.baker(0.65, m=20),
    bf.FactorFrechet.bivariate(0.8, 0.15),
    bf.BernsteinFrechet.bivariate(0.8, 0.15, m=20),
]
figure, axes = plt.subplots(2, 3, figsize=(11, 7.5), layout="constrained")
for number, (ax, model) in enumerate(zip(axes.flat, [*models, models[0], models[3]], strict=True), 1):
    bf.plot.scatter(model, scale="normal" if number > 4 else "uniform", rng=0, ax=ax).set_title(
        f"Figure {number}: {type(model).__name__}"
    )
figure.savefig(options.figures / "xie_scatter.png")
