"""A bank's loan book, on one thread. Writes the table in docs/credit.md."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special, stats

import bfcopula as bf
from bfcopula import credit
from harness import duration, in_new_process, markdown, one_thread, publish, ratio, timed, with_range

LGD_SHAPE, LEVEL, SECTORS = (1.35, 1.65), 0.999, 15
RECOVERY = stats.beta(*LGD_SHAPE[::-1])


class Book:
    """Six grades with Basel's loadings, lognormal exposures in cents, and 15 correlated sectors."""

    def __init__(self, loans: int) -> None:
        rng = np.random.default_rng(0)
        grades, shares = [0.0003, 0.001, 0.003, 0.01, 0.04, 0.15], [0.05, 0.15, 0.3, 0.3, 0.15, 0.05]
        self.default_prob = rng.choice(grades, loans, p=shares)
        blend = np.expm1(-50 * self.default_prob) / np.expm1(-50)
        self.loading = np.sqrt(0.24 - 0.12 * blend)
        market, k = np.linspace(0.5, 0.85, SECTORS), np.arange(SECTORS)
        rest = np.sqrt(1 - market**2)
        self.corr = np.outer(market, market) + np.outer(rest, rest) * 0.5 ** np.abs(k[:, None] - k)
        self.exposure = rng.lognormal(12, 1.5, loans).round(2)
        self.sector = rng.integers(SECTORS, size=loans)

    def law(self, model: str, recovery: Any = RECOVERY, seed: int | None = None) -> credit.LossDistribution:
        copula: bf.Copula
        if model == "sectors":
            copula = bf.Gaussian.from_factors(np.eye(SECTORS)[self.sector] * self.loading[:, None], self.corr)
        else:
            copula = (
                bf.Gaussian.one_factor(self.loading)
                if model == "one factor"
                else bf.StudentT.one_factor(self.loading, 8)
            )
        return credit.loss_distribution(copula, self.default_prob, self.exposure, recovery, rng=seed)

    def numpy_losses(self, paths: int, block: int = 200) -> Any:
        """The plain simulation that a modeller would write, in single precision."""
        rng, rest, root, out = np.random.default_rng(1), np.sqrt(1 - self.loading**2), np.linalg.cholesky(self.corr), []
        edge, slope = (special.ndtri(self.default_prob) / rest).astype("f4"), (self.loading / rest).astype("f4")
        for _ in range(paths // block):
            factors = (rng.standard_normal((block, SECTORS)) @ root.T).astype("f4")
            own = rng.standard_normal((block, len(edge)), dtype="f4")
            path, loan = np.nonzero(own < edge - slope * factors[:, self.sector])
            out.append(np.bincount(path, self.exposure[loan] * rng.beta(*LGD_SHAPE, len(loan)), block))
        return np.concatenate(out)


def efficiency(book: Book) -> list[list[str]]:
    """The baseline's variance a path is that of the excess under the law, which its own few tail paths show poorly."""
    seeds, errors = itertools.count(), []

    def shortfall() -> credit.LossDistribution:
        law = book.law("sectors", seed=next(seeds))
        errors.append(law.expected_shortfall(LEVEL, return_error=True)[1])
        return law

    ours, plain = timed(shortfall, lambda: book.numpy_losses(4000), budget=60)
    law, a_path = ours.answer, plain.runs / 4000
    excess = np.maximum(law.losses - law.value_at_risk(LEVEL), 0) / (1 - LEVEL)
    variance = law.pmf @ excess**2 - (law.pmf @ excess) ** 2
    gains = a_path * variance / (ours.runs * np.square(errors))
    detail = f"{ours} for {law.paths:,} paths; NumPy takes {duration(np.median(a_path))} a path"
    return [
        ["99.9% shortfall: NumPy's time times variance, over ours", with_range(gains), detail],
        ["Its standard error in a default call", f"{np.median(errors) / law.expected_shortfall(LEVEL):.2%}", ""],
    ]


def contributions(book: Book, model: str, recovery: Any, title: str) -> list[str]:
    law = book.law(model, recovery)
    whole, parts = timed(lambda: book.law(model, recovery), lambda: law.shortfall_contributions(LEVEL))
    return [f"All contributions, in laws: {title}", ratio(parts, whole), f"{law.method}; a law is {whole}"]


def t_cost(book: Book, recovery: Any, title: str) -> list[str]:
    normal, student = timed(lambda: book.law("one factor", recovery), lambda: book.law("t", recovery))
    return [
        f"One-factor t law, in Gaussian ones: {title}",
        ratio(student, normal),
        f"{student.answer.method}; {student}",
    ]


def growth(model: str, recovery: str, title: str) -> list[str]:
    setup = f"import sys; sys.path.append({str(Path(__file__).parent)!r}); from books import *; book = Book({{}})"
    (small, _), (seconds, megabytes) = (
        in_new_process(setup.format(loans), f"book.law({model!r}, {recovery})") for loans in (10_000, 100_000)
    )
    detail = f"{duration(seconds)}, and {megabytes:.0f} MB of extra peak memory"
    return [f"100,000 loans, over 10,000: {title}", f"{seconds / small:.1f}", detail]


if __name__ == "__main__":
    one_thread()
    loans = Book(10_000)
    rows = [
        *efficiency(loans),
        contributions(loans, "sectors", RECOVERY, "sectors"),
        contributions(loans, "one factor", 0.55, "one factor, fixed recovery"),
        t_cost(loans, RECOVERY, "beta recovery"),
        t_cost(loans, 0.55, "fixed recovery"),
        growth("sectors", "RECOVERY", "sectors"),
        growth("one factor", "0.55", "one factor, fixed recovery"),
    ]
    publish("credit.md", "books", markdown(["Figure", "Measured (range)", "Detail"], rows))
