"""The law of a total, beside gemact's AEP algorithm. Writes its table in docs/benchmarks.md."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gemact import Copula, LossAggregation, Margins
from scipy import stats

import bfcopula as bf
from harness import markdown, one_thread, publish, ratio, timed

#: Arbenz, Embrechts and Puccetti (2011): Clayton's theta, the Lomax shapes, the losses, and AEP's iterations.
CASES = [(1.2, [0.9, 1.8], [1, 1e2, 1e4, 1e6], 7), (0.2, [0.9, 1.8, 2.6, 3.3], [10, 1e2, 1e3, 1e4], 4)]


def against_gemact(theta: float, shapes: Sequence[float], losses: Sequence[float], iterations: int) -> list[str]:
    laws = [stats.lomax(shape) for shape in shapes]
    peer = LossAggregation(
        Copula("clayton", {"par": theta, "dim": len(shapes)}),
        Margins(["genpareto"] * len(shapes), [{"loc": 0, "scale": 1 / shape, "c": 1 / shape} for shape in shapes]),
    )

    def ours(tol: float | None = None) -> Any:
        return bf.insurance.aggregate(bf.Clayton(theta, len(shapes)), laws, tol=tol).sf(losses)

    results = timed(ours, lambda: 1 - peer.cdf(np.array(losses), "aep", iterations))
    cells = [[str(own), f"{np.abs(own.answer / ours(1e-6) - 1).max():.0e}"] for own in results]
    return [f"{len(shapes)} risks", *cells[0], *cells[1], ratio(*results[::-1])]


one_thread()
header = ["Four tails", "bfcopula", "Its worst relative error", "gemact", "Its worst", "Ratio (range)"]
publish("benchmarks.md", "totals", markdown(header, [against_gemact(*case) for case in CASES]))
