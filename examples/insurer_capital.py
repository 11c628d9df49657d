"""From claims with zeros and limits to fitted dependence, capital at 99.5%, and its allocation."""

import numpy as np
import pandas as pd
from scipy import stats

import bfcopula as bf

# Invented claims: most policies have none in a line, and each line pays up to its limit.
LINES = {"fire": (0.75, 1.3, 400.0), "interruption": (0.85, 1.1, 250.0), "liability": (0.6, 0.8, 150.0)}
ranks = bf.Gumbel(1.6, names=list(LINES), dim=3).rvs(4000, rng=1, frame="pandas")
claims = pd.DataFrame(
    {
        line: np.minimum(stats.lognorm(shape, scale=20).ppf(np.maximum(ranks[line] - none, 0) / (1 - none)), limit)
        for line, (none, shape, limit) in LINES.items()
    }
).round(2)

# The zeros and the capped claims are ties, which the fits take as intervals of ranks.
choice = bf.select(bf.pseudo_obs(claims), [bf.Independence, bf.Clayton, bf.Frank, bf.Gumbel], criterion="bic")
print(choice, end="\n\n")

margins = {line: bf.EmpiricalMargin(claims[line], interpolate=False) for line in LINES}
total = bf.insurance.aggregate(choice.best.copula, margins, tol=1e-3)
print(total, end="\n\n")
print(f"capital at 99.5%: {total.value_at_risk(0.995) - total.mean():,.1f} above the mean")
print(f"diversification benefit: {total.diversification_benefit(0.995):,.1f}")
print(f"cover of 200 above 300: {total.layer(300, 200)}", end="\n\n")
allocation = total.shortfall_contributions(0.995, frame="pandas")
print(allocation.round(1))
