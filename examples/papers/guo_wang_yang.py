"""Guo, Wang and Yang (2017), Remarks on composite Bernstein copula and its application to credit risk analysis.

Only the paper's opening was available, with none of its tables, and its mouse data were not. This runs what it
announces on the S&P 500 and NASDAQ in arch: the EM fit compared by AIC, and a credit pool.
"""

import numpy as np

import bfcopula as bf
from common import arguments, log_returns

options = arguments(__doc__)
print(__doc__)
u = bf.pseudo_obs(log_returns()[["sp500", "nasdaq"]].iloc[: None if options.full else 1000])
candidates = {
    "Gaussian": bf.Gaussian,
    "Bernstein, by EM": lambda data: bf.CompositeBernstein.fit(data, 8, method="em"),
    "composite on a Gaussian base, by EM": lambda data: bf.CompositeBernstein.fit(data, 4, bf.Gaussian, method="em"),
}
print(bf.select(u, candidates))

print("\nExpected tranche losses of 100 names, by the base of a composite with a Gaussian target and m = 10")
target, cuts = bf.Gaussian.one_factor([np.sqrt(0.3)] * 100), np.array([0, 0.03, 0.07, 0.15, 1])
for name, base in {"independence": None, "the target": target, "comonotonic": bf.Comonotonic(100)}.items():
    law = bf.credit.loss_distribution(
        bf.CompositeBernstein(target, base, m=10), 0.05, recovery=0.4, paths=10**6 if options.full else 10_000, rng=0
    )
    print(f"{name:>13}: {np.round(law.tranche_loss(cuts[:-1], cuts[1:]), 4)} ({law.method})")
