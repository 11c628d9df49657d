"""A simulated total beside NumPy, and its memory. Writes its table in docs/benchmarks.md."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

import bfcopula as bf
from harness import close, duration, in_new_process, markdown, one_thread, publish, ratio, timed

LINES, YEARS, DF, LEVEL, ATTACH, LIMIT = 20, 2500, 5, 0.995, 150, 100
_RNG = np.random.default_rng(0)
CORR = np.corrcoef(_RNG.normal(size=(LINES, 60)) + 0.7 * _RNG.normal(size=60))
CLAIMS = np.sort(
    _RNG.lognormal(np.linspace(-1, 1, LINES), np.linspace(0.5, 1.2, LINES), (YEARS, LINES)).round(2), axis=0
)
LEVELS = np.arange(1, YEARS + 1) / (YEARS + 1)


def ours(paths: int) -> list[float]:
    total = bf.aggregate(bf.StudentT(CORR, DF), [bf.EmpiricalMargin(line) for line in CLAIMS.T], paths=paths, rng=0)
    parts = total.contributions("expected_shortfall", LEVEL)
    return [total.value_at_risk(LEVEL), total.expected_shortfall(LEVEL), parts[-1], total.layer(ATTACH, LIMIT).value]


def scores(rng: np.random.Generator, paths: int) -> Any:
    """As (lines, paths)."""
    return np.linalg.cholesky(CORR) @ rng.standard_normal((LINES, paths)) / np.sqrt(rng.chisquare(DF, paths) / DF)


def measures(losses: Any) -> list[float]:
    totals = losses.sum(axis=0)
    parts = losses[:, totals > (edge := np.quantile(totals, LEVEL))].mean(axis=1)
    return [edge, parts.sum(), parts[-1], np.clip(totals - ATTACH, 0, LIMIT).mean()]


def plain_numpy(paths: int) -> list[float]:
    u = special.stdtr(DF, scores(np.random.default_rng(0), paths))
    return measures(np.array([np.interp(row, LEVELS, line) for row, line in zip(u, CLAIMS.T, strict=True)]))


def tuned_numpy(paths: int, block: int = 5000) -> list[float]:
    """In blocks that fit the cache, and with the margins' knots moved to the scores, which spares the t's cdf."""
    rng, knots, lines, losses = (
        np.random.default_rng(0),
        special.stdtrit(DF, LEVELS),
        CLAIMS.T.copy(),
        np.empty((LINES, paths)),
    )
    for first in range(0, paths, block):
        for row, line, out in zip(scores(rng, block), lines, losses, strict=True):
            out[first : first + block] = np.interp(row, knots, line)
    return measures(losses)


def table() -> str:
    own, *peers = timed(*(lambda job=job: job(10**6) for job in (ours, plain_numpy, tuned_numpy)), budget=60)
    rows = [["bfcopula", str(own), ""]]
    for name, peer in zip(("NumPy and SciPy, plainly", "NumPy, tuned"), peers, strict=True):
        close(rtol=0.05)(own.answer, peer.answer)
        rows.append([name, str(peer), ratio(peer, own)])
    setup = f"import sys; sys.path.append({str(Path(__file__).parent)!r}); from sums import ours"
    for paths in (10**6, 10**7, 4 * 10**7):
        seconds, megabytes = in_new_process(setup, f"ours({paths})")
        rows.append([f"bfcopula, {paths:,} paths: {megabytes:.0f} MB of extra peak memory", duration(seconds), ""])
    return markdown(["Method", "Time", "Over the first row's (range)"], rows)


if __name__ == "__main__":
    one_thread()
    publish("benchmarks.md", "sums", table())
