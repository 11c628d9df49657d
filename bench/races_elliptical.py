"""The Gaussian and t copulas, against NumPy and SciPy, OpenTURNS and pyvinecopulib."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import openturns as ot
import pyvinecopulib as pv
from scipy import linalg, optimize, special

import bfcopula as bf
from harness import Race, close, race, same_law, timed

Array = np.ndarray
DF = 5.5
FIT_ROWS = 5000


def scores(u: Array, df: float | None) -> Array:
    return special.ndtri(u) if df is None else special.stdtrit(df, u)


def numpy_rvs(corr: Array, df: float | None, rows: int, generator: np.random.Generator) -> Array:
    x = generator.standard_normal((rows, len(corr))) @ np.linalg.cholesky(corr).T
    return special.ndtr(x) if df is None else special.stdtr(df, x * np.sqrt(df / generator.chisquare(df, (rows, 1))))


def forms(x: Array, corr: Array) -> tuple[Array, float]:
    lower = np.linalg.cholesky(corr)
    white = x @ linalg.solve_triangular(lower, np.eye(len(corr)), lower=True).T
    return np.einsum("ij,ij->i", white, white), np.log(lower.diagonal()).sum()


def numpy_logpdf(x: Array, corr: Array, df: float | None) -> Array:
    (form, half_log_determinant), dim = forms(x, corr), len(corr)
    if df is None:
        return (np.einsum("ij,ij->i", x, x) - form) / 2 - half_log_determinant
    constant = (
        special.gammaln((df + dim) / 2) + (dim - 1) * special.gammaln(df / 2) - dim * special.gammaln((df + 1) / 2)
    )
    return (
        constant
        - half_log_determinant
        - (df + dim) / 2 * np.log1p(form / df)
        + (df + 1) / 2 * np.log1p(x * x / df).sum(axis=1)
    )


def numpy_correlation(x: Array, df: float | None, corr: Array) -> Array:
    """The same estimator as ours: EM, with Fisher scoring under a unit diagonal."""
    scatter = x.T @ x / len(x)
    for _ in range(200):
        if df is not None:
            weighted = x * np.sqrt((df + len(corr)) / (df + forms(x, corr)[0]))[:, None]
            scatter = weighted.T @ weighted / len(x)
        multipliers = np.linalg.solve(corr * corr, 1 - scatter.diagonal())
        previous, corr = corr, scatter + (corr * multipliers) @ corr
        if np.abs(corr - previous).max() < 1e-5:
            break
    return corr


def numpy_fit(u: Array, student: bool) -> float:
    """Returns the maximum log-likelihood. Ranks repeat across columns, so each quantile is computed once."""
    normal = special.ndtri(u)
    corr = np.corrcoef(normal.T)
    if not student:
        return numpy_logpdf(normal, numpy_correlation(normal, None, corr), None).sum()
    positions = np.rint(u * (len(u) + 1)).astype(int) - 1

    def loss(log_df: float) -> float:
        nonlocal corr
        x = special.stdtrit(df := np.exp(log_df), np.arange(1, len(u) + 1) / (len(u) + 1))[positions]
        corr = numpy_correlation(x, df, corr)
        return -numpy_logpdf(x, corr, df).sum()

    return -optimize.minimize_scalar(loss, bracket=np.log([4, 6]), tol=1e-3).fun


def against_all(dim: int, df: float | None) -> Iterator[Race]:
    random = np.random.default_rng(dim).normal(size=(dim, dim + 3)) + 0.7
    corr = random @ random.T + dim / 2 * np.eye(dim)
    corr /= np.sqrt(np.outer(corr.diagonal(), corr.diagonal()))
    ours = bf.Gaussian(corr) if df is None else bf.StudentT(corr, df)
    matrix = ot.CorrelationMatrix(ours.corr)
    turns = ot.NormalCopula(matrix) if df is None else ot.StudentCopula(df, matrix)
    rows, generator = 200_000 // dim, np.random.default_rng(0)
    u = ours.rvs(rows, rng=0)
    turns_u, vine_u = ot.Sample(u), np.asfortranarray(u)
    ranks = bf.pseudo_obs(ours.rvs(FIT_ROWS, rng=1))
    peers: dict[str, dict[str, Callable[[], Any]]] = {
        "rvs": {
            "NumPy/SciPy": lambda: numpy_rvs(corr, df, rows, generator),
            "OpenTURNS": lambda: turns.getSample(rows),
        },
        "logpdf": {
            "NumPy/SciPy": lambda: numpy_logpdf(scores(u, df), corr, df),
            "OpenTURNS": lambda: turns.computeLogPDF(turns_u),
        },
        "fit": {"NumPy/SciPy": lambda: numpy_fit(ranks, df is not None)},
    }
    # pyvinecopulib has these families for pairs only, and OpenTURNS fits them from Kendall's tau, another estimator.
    if dim == 2:
        family = pv.families.gaussian if df is None else pv.families.student
        pair = pv.Bicop(family=family, parameters=np.array([[corr[0, 1]]] + [[df]] * (df is not None)))
        controls = pv.FitControlsBicop(family_set=[family], parametric_method="mle")
        peers["rvs"]["pyvinecopulib"] = lambda: pair.sample(rows)
        peers["logpdf"]["pyvinecopulib"] = lambda: np.log(pair.pdf(vine_u))
        peers["fit"]["pyvinecopulib"] = lambda: pv.Bicop.from_data(np.asfortranarray(ranks), controls=controls).loglik()
    name = "Gaussian" if df is None else "t"
    yield race(f"{name} rvs, n = {dim}, {rows:,} rows", lambda: ours.rvs(rows, rng=2), peers["rvs"], same_law)
    yield race(f"{name} logpdf, n = {dim}, {rows:,} rows", lambda: ours.logpdf(u), peers["logpdf"], close(atol=1e-6))
    yield race(
        f"{name} fit, n = {dim}, {FIT_ROWS:,} rows",
        lambda: type(ours).fit(ranks).loglik,
        peers["fit"],
        close(atol=0.02),
    )


def elliptical() -> Iterator[Race]:
    for df in (None, DF):
        for dim in (2, 10, 100):
            yield from against_all(dim, df)


def dense() -> Iterator[Race]:
    """Ours also checks the matrix, and draws a row."""
    for dim in (1000, 2000):
        corr = bf.Gaussian.from_factors(np.random.default_rng(0).uniform(-0.3, 0.3, (dim, 8))).corr
        ours, peer = timed(
            lambda corr=corr: bf.Gaussian(corr).rvs(1, rng=0), lambda corr=corr: np.linalg.cholesky(corr)
        )
        yield Race(f"A dense Gaussian built and ready to sample, n = {dim:,}", ours, {"NumPy's Cholesky alone": peer})


GROUPS = [elliptical, dense]
