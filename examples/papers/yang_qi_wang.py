"""Yang, Qi and Wang (2009), on multivariate copulas with bivariate Fréchet margins."""

import matplotlib.pyplot as plt
import numpy as np
from pymort import MortXML
from scipy import stats

import bfcopula as bf
from common import arguments, compare

options = arguments(__doc__)

WEIGHTS = [[1, 0, 0.5, 0, 0.3, 0.4], [0, 1, 0.5, 0, 0.4, 0.3]]
found = bf.FactorFrechet.from_pairs(*bf.FactorFrechet(*WEIGHTS).pair_weights())
compare(
    "Example 4.1, weights from the pairs",
    [found.positive, found.negative],
    WEIGHTS,
    ["positive", "negative"],
    range(1, 7),
    2,
)

# The 2001 VBT for male nonsmokers. pymort's ultimate rates start at age 25.
rates = np.append([0.00085] * 5, MortXML.from_id(1149).Tables[1].Values["vals"])
cases = [bf.FactorFrechet([p] * 4, q) for p, q in ((0.1, 0.1), (0.2, 0.2), (0.3, 0), (0, 0))]
values = [
    [bf.insurance.joint_life_value(c, rates[age - 20 :], force_of_interest=0.025).value for c in cases]
    for age in (20, 50, 80)
]
published = [[0.3453, 0.3387, 0.3356, 0.3476], [0.6307, 0.6228, 0.6175, 0.6334], [0.9273, 0.9240, 0.9198, 0.9284]]
compare(
    "Table 5.2, one unit at the first of four deaths",
    values,
    published,
    ["age 20", "age 50", "age 80"],
    ["case 1", "case 2", "case 3", "case 4"],
    4,
)

RETENTIONS = [3, 4, 5, 7, 10, 20, 50]
cases = [bf.FactorFrechet([0.8, 0.7, 0.8], [0, 0.3, 0.1]), bf.FactorFrechet([0, 0.5, 0.5], [0.9, 0.1, 0])]
values = [bf.insurance.stop_loss_premium(c, stats.pareto(shape), RETENTIONS).value for shape in (2, 3) for c in cases]
published = [
    [3, 2.1379, 1.5974, 1.0724, 0.7188, 0.3429, 0.1337],
    [3, 2.0315, 1.3891, 0.8257, 0.5014, 0.2130, 0.0778],
    [1.5, 0.7336, 0.4242, 0.1967, 0.0908, 0.0215, 0.0034],
    [1.5, 0.6261, 0.2939, 0.1047, 0.0399, 0.0078, 0.0011],
]
compare(
    "Table 5.5, stop-loss premiums",
    values,
    published,
    [f"shape {shape}, case {case}" for shape in (2, 3) for case in (1, 2)],
    RETENTIONS,
    4,
)

figure, axes = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
retentions = np.geomspace(3, 15, 40 if options.full else 7)
for number, (ax, shape) in enumerate(zip(axes, (2, 3), strict=True), 1):
    for pattern in ("111", "112", "113", "222", "123"):
        component = bf.FactorFrechet([mark == "1" for mark in pattern], [mark == "3" for mark in pattern])
        ax.plot(
            retentions,
            bf.insurance.stop_loss_premium(component, stats.pareto(shape), retentions, tol=1e-3).value,
            label=f"component {pattern}",
        )
    ax.set(title=f"Figure 5.{number}: Pareto shape {shape}", xlabel="retention", ylabel="stop-loss premium")
    ax.legend()
figure.savefig(options.figures / "yang_qi_wang_stop_loss.png")
