"""Shao and Zhang, on distorted GAB copulas. docs/corrections.md explains where our figures differ."""

import matplotlib.pyplot as plt
import numpy as np

import bfcopula as bf
from common import arguments, compare, log_returns

options = arguments(__doc__)
GAUSSIAN, FRECHET = bf.Gaussian(0.6), bf.FactorFrechet.bivariate(0.4, 0.5)
models = {
    "Gaussian": GAUSSIAN,
    "GAB": bf.DistortedGAB(GAUSSIAN, FRECHET, 0.8),
    "power distortion": bf.DistortedGAB(GAUSSIAN, FRECHET, 0.3, bf.PowerDistortion(3)),
    "rational distortion": bf.DistortedGAB(GAUSSIAN, FRECHET, 0.3, bf.RationalDistortion()),
}
figure, axes = plt.subplots(2, 2, figsize=(8, 8), layout="constrained")
for ax, (name, model) in zip(axes.flat, models.items(), strict=True):
    bf.plot.scatter(model, scale="normal", rng=0, ax=ax).set_title(name)
figure.savefig(options.figures / "shao_zhang_scatter.png")

print(
    "The pair weights (0.4, 0.5) are those that the paper's GAB row implies. "
    "Its distorted rows do not follow from them."
)
published = [[0, 0, 0, 0], [0.08, 0.08, 0.1, 0.1], [0.09, 0.06, 0.11, 0.11], [0.09, 0, 0.07, 0.07]]
ours = [[corner[0, 1] for corner in model.tail_dependence()] for model in models.values()]
compare(
    "Table 2, tail coefficients", ours, published, list(models), ["lower", "upper", "lower-upper", "upper-lower"], 2
)


def spread(copula: bf.Copula) -> float:
    terms = {"maturity": 10, "recovery": 0.3, "rate": 0.05, "frequency": 10, "premium": "advance"}
    return 100 * bf.credit.price_nth_to_default(copula, [0.05, 0.01, 0.02], 2, **terms).spread


def at_spearman(same: float, alpha: float, distortion: bf.Distortion | None) -> float:
    """Each name's weights solve p^2 + q^2 = same and p + q = 1. NaN where no correlation gives Spearman 0.2."""
    positive = (1 + np.sqrt(2 * same - 1)) / 2
    try:
        return spread(
            bf.DistortedGAB.from_spearman(0.2, bf.FactorFrechet([positive] * 3, 1 - positive), alpha, distortion)
        )
    except ValueError:
        return np.nan


compare(
    "Table 3, Gaussian second-to-default spread in %",
    spread(bf.Gaussian(0.2 + 0.8 * np.eye(3))),
    0.96,
    ["correlation 0.2"],
    ["spread"],
    2,
)
ALPHAS, DISTORTIONS = [0.3, 0.5, 0.7, 0.9], {"GAB": None, "dGAB": bf.RationalDistortion()}
ours = [
    [at_spearman(same, alpha, distortion) for alpha in ALPHAS]
    for same in (0.5, 0.8)
    for distortion in DISTORTIONS.values()
]
published = [[1.19, 1.13, 1.10, 1.02], [1.23, 1.12, 1.22, 1.41], [1.44, 1.23, 1.21, 1.11], [1.45, 1.26, 1.29, 1.44]]
compare(
    "Table 3, closed-form spreads in %, by alpha",
    ours,
    published,
    [f"{name}, d+ = {same}" for same in (0.5, 0.8) for name in DISTORTIONS],
    ALPHAS,
    2,
)

print("\nThe paper's AAL prices are not available, so tables 5 and 7 are redone on WTI and the S&P 500, 2006 to 2009.")
u = bf.pseudo_obs(log_returns().loc["2006":"2009", ["wti", "sp500"]])
COLUMNS = ["Gaussian weight", "M", "independence", "W", "rho", "log-likelihood"]


def estimates(distortion: bf.Distortion | None, stand_in: float) -> list[float]:
    fit = bf.DistortedGAB.fit(u, distortion, stand_in=stand_in)
    limit, (same, mirrored) = fit.limit, (weights[0, 1] for weights in fit.limit.frechet.pair_weights())
    return [
        limit.alpha,
        *(1 - limit.alpha) * np.array([same, 1 - same - mirrored, mirrored]),
        limit.gaussian.corr[0, 1],
        fit.loglik,
    ]


plain = bf.Gaussian.fit(u)
ours = [
    [1, 0, 0, 0, plain.copula.corr[0, 1], plain.loglik],
    estimates(None, 0.99),
    estimates(bf.PowerDistortion(3), 0.99),
]
published = [
    [1, 0, 0, 0, -0.17, -452.99],
    [0.29, 0.06, 0.53, 0.12, -0.78, -352.60],
    [0.26, 0.10, 0.42, 0.22, -0.72, -322.79],
]
compare("Table 5, on other data", ours, published, ["Gaussian", "GAB", "dGAB"], COLUMNS, 2)
published = {
    1: [0.2316, 0.0994, 0.4616, 0.2074, -0.7215],
    2: [0.2559, 0.1043, 0.4176, 0.2222, -0.7211],
    3: [0.2579, 0.1027, 0.4135, 0.2259, -0.7211],
    7: [0.2578, 0.1026, 0.4144, 0.2252, -0.7211],
    8: [0.2578, 0.1025, 0.4142, 0.2255, -0.7211],
    9: [0.2878, 0.1025, 0.4140, 0.2257, -0.7211],
}
ours = [estimates(bf.PowerDistortion(3), 1 - 10.0**-digits)[:5] for digits in published]
compare(
    "Table 7, on other data, by stand-in",
    ours,
    list(published.values()),
    [f"1 - 1e-{digits}" for digits in published],
    COLUMNS[:5],
    4,
)
