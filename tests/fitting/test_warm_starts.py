"""Fits that keep a model's structure, and fits that start from its parameters."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bfcopula as bf

NAMES = list("abcdef")
LOADINGS = np.array([[0.7, 0.1], [0.6, -0.3], [0.5, 0.5], [0.1, 0.8], [-0.4, 0.6], [0.3, 0.3]])
FACTOR_T = bf.StudentT.from_factors(LOADINGS, 5, 0.2)
FRECHET = bf.BernsteinFrechet([0.9, 0.8, 0.7, 0.8, 0.1, 0.6], [0, 0.1, 0.1, 0, 0.8, 0.2], m=9)
SECTORS = bf.Sectors(FRECHET, [2, 0, 1, 2, 0, 1], bf.BernsteinFrechet([0.9, 0.7, 0.1], [0, 0.1, 0.8], m=4))
MODELS = {
    "t": bf.StudentT(FACTOR_T.corr, 5),
    "gaussian": bf.Gaussian(FACTOR_T.corr),
    "factor t": FACTOR_T,
    "one factor": bf.Gaussian.one_factor(LOADINGS[:, 0]),
    "clayton": bf.Clayton(1.5, 6),
    "frechet": FRECHET,
    "sectors": SECTORS,
    "mixture": bf.Mixture([FACTOR_T, SECTORS], [0.4, 0.6]),
    "reflected part": bf.Mixture([bf.Gumbel(2, 6).reflect([1, 4]), FRECHET], [0.3, 0.7]),
}
DECAY = 0.5 ** (np.arange(600)[::-1] / 250)


@pytest.mark.parametrize("name", MODELS)
def test_a_warm_refit_reaches_the_cold_fits_peak(name):
    u = pd.DataFrame(MODELS[name].rvs(620, rng=1), columns=NAMES)
    old = MODELS[name].with_names(NAMES).fit(u[:600], weights=DECAY).copula
    later = u[20:][list("dafbec")]
    warm, cold = old.fit(later, weights=DECAY, warm_start=True), old.fit(later, weights=DECAY)
    assert warm.converged and warm.copula.names == tuple("dafbec") and warm.n_parameters == cold.n_parameters
    assert warm.loglik == pytest.approx(cold.loglik, abs=0.02)
    assert warm.loglik == pytest.approx(DECAY @ warm.logpdf(later), rel=1e-9)
    # Weights at 0 are raised a little first.
    assert warm.history[0] == pytest.approx(DECAY @ old.logpdf(later), abs=0.5)


def test_a_warm_start_stays_on_its_own_peak():
    """Each tight block of columns has a peak, and the larger block's is the higher."""
    u = np.hstack([bf.BernsteinFrechet([0.9] * size, m=12).rvs(800, rng=size) for size in (5, 4)])
    smaller = bf.BernsteinFrechet([0] * 5 + [0.7] * 4, m=12)
    assert_allclose(smaller.fit(u).copula.positive, [0.9] * 5 + [0] * 4, atol=0.12)
    assert_allclose(smaller.fit(u, warm_start=True).copula.positive, [0] * 5 + [0.9] * 4, atol=0.12)


def test_freed_settings_are_searched_from_the_models():
    u = MODELS["t"].rvs(800, rng=2)
    far = bf.StudentT(np.eye(6), 40)
    assert far.fit(u, warm_start=True).copula.df == 40
    for fit in (far.fit(u, df=None, warm_start=True), bf.StudentT.fit(u, warm_start=bf.Gaussian.fit(u, factors=2))):
        assert fit.loglik == pytest.approx(bf.StudentT.fit(u).loglik, abs=0.01) and fit.n_parameters == 16
    u = FRECHET.rvs(800, rng=3)
    found = bf.BernsteinFrechet(FRECHET.positive, FRECHET.negative, m=30).fit(u, m=None, warm_start=True)
    assert found.copula.m == bf.BernsteinFrechet.fit(u).copula.m


@pytest.mark.parametrize(
    ("start", "truth"),
    [
        (bf.StudentT.from_factors(np.zeros((6, 2)), 5), FACTOR_T),
        (bf.StudentT.from_factors(LOADINGS[:, [0, 0]] / 2, 5), FACTOR_T),
        (bf.BernsteinFrechet([0] * 6, m=9), FRECHET),
        (bf.Frank(5), bf.Frank(-4)),
        (bf.Clayton(-0.9), bf.Clayton(2)),
        (
            bf.Mixture([bf.Clayton(1), bf.Gaussian(0)], [1, 0]),
            bf.Mixture([bf.Clayton(4), bf.Gaussian(-0.6)], [0.5, 0.5]),
        ),
    ],
)
def test_a_start_on_an_edge_is_left(start, truth):
    u = truth.rvs(500, rng=4)
    assert start.fit(u, warm_start=True).loglik >= truth.logpdf(u).sum()


def test_a_mixture_keeps_each_parts_structure():
    parts = [FACTOR_T, SECTORS, bf.BernsteinFrechet([0.5] * 6, m=3), bf.StudentT(np.eye(6), 11)]
    model = bf.Mixture(parts, [0.3, 0.4, 0.2, 0.1])
    u = model.rvs(400, rng=5)
    for fit in (model.fit(u, tol=1e-4), bf.Mixture.fit(u, parts, refit=True, tol=1e-4)):
        factor, sectors, frechet, whole = fit.copula.components
        assert factor.loadings.shape == (6, 2) and whole.loadings is None and (factor.df, whole.df) == (5, 11)
        assert sectors.sector.tolist() == SECTORS.sector.tolist()
        assert (sectors.within.m, sectors.across.m, frechet.m) == (9, 4, 3)
        assert fit.n_parameters == 3 + 11 + 18 + 12 + 15
    assert bf.Mixture.fit(u, parts).copula.components == tuple(parts)


def test_a_mixture_keeps_its_sectors_names():
    named = bf.Sectors(FRECHET, SECTORS.sector, SECTORS.across.with_names(["oil", "banks", "tech"]))
    model = bf.Mixture([named, bf.Clayton(2, 6)], [0.7, 0.3])
    refitted = model.fit(model.rvs(300, rng=0), warm_start=True).copula.components[0]
    assert refitted.across.names == ("oil", "banks", "tech") and refitted.sector.tolist() == SECTORS.sector.tolist()


def test_a_calls_arguments_come_before_the_parts():
    model = MODELS["mixture"]
    u = model.rvs(400, rng=6)
    t, sectors = model.fit(u, m=6, df=8, factors=1, tol=1e-4).copula.components
    assert (t.df, t.loadings.shape, sectors.within.m, sectors.across.m) == (8, (6, 1), 6, 4)
    t, _ = model.fit(u, df=None, factors=None, tol=1e-4, warm_start=True).copula.components
    assert t.df != 5 and t.loadings is None
    with pytest.warns(UserWarning, match="does not keep this model's factors, since shrinkage"):
        assert model.fit(u, shrinkage=5, tol=1e-4).copula.components[0].loadings is None


def test_a_grid_part_starts_from_its_cells():
    grid = bf.CompositeBernstein(bf.Clayton(4), m=[3, 4])
    model = bf.Mixture([grid, bf.Gaussian(-0.7)], [0.6, 0.4])
    u = model.rvs(400, rng=7)
    fit = model.fit(u, warm_start=True, tol=1e-5)
    assert fit.copula.components[0].m == (3, 4)
    assert fit.history[0] == pytest.approx(model.logpdf(u).sum(), abs=0.2) and fit.loglik > fit.history[0]


def test_a_warm_start_under_late_entry():
    model = bf.Mixture([bf.Clayton(3), bf.Gaussian(-0.5)], [0.6, 0.4])
    values, entry = model.rvs(600, rng=9), np.random.default_rng(0).uniform(0, 0.3, (600, 2))
    seen = (values > entry).all(axis=1)
    rows = bf.Intervals(values[seen], values[seen], entry[seen])
    for start in (model, bf.Clayton(3)):
        warm = start.fit(rows, warm_start=True)
        assert warm.history[0] == pytest.approx(rows.loglik(start).sum(), abs=0.01)
        assert warm.loglik == pytest.approx(start.fit(rows).loglik, abs=0.01)
    assert np.isfinite(model.fit(rows, warm_start=True).covariance).all()


def test_a_start_that_does_not_suit_is_refused():
    u = pd.DataFrame(SECTORS.rvs(100, rng=8), columns=NAMES)
    distorted = bf.Mixture([bf.Gaussian(0.5), bf.Clayton(2)], [0.3, 0.7], bf.PowerDistortion(2))
    for call, message in [
        (lambda: bf.StudentT.fit(u, warm_start=True), "needs a model"),
        (lambda: bf.StudentT.fit(u, warm_start="yes"), "must be True, False"),
        (lambda: bf.StudentT.fit(u, warm_start=FRECHET), "bernstein_frechet copula where"),
        (lambda: FACTOR_T.fit(u.to_numpy()[:, :5], warm_start=True), "has 6 columns, but u has 5"),
        (lambda: FACTOR_T.with_names(list("abcdeg")).fit(u, warm_start=True), "matched by name"),
        (lambda: FACTOR_T.fit(u, factors=3, warm_start=True), "has 2 factors"),
        (lambda: MODELS["t"].fit(u, method="kendall", warm_start=True), "only to method='likelihood'"),
        (lambda: bf.Gaussian(np.ones((6, 6))).fit(u, warm_start=True), "singular"),
        (lambda: SECTORS.fit(u, [0, 0, 0, 1, 1, 1], warm_start=True), "groups column 1"),
        (lambda: SECTORS.fit(u, None, warm_start=True), "cannot search for its sectors"),
        (lambda: bf.Mixture.fit(u, [bf.StudentT], warm_start=MODELS["mixture"]), "has 2 components"),
        (lambda: distorted.fit(u[["a", "b"]], warm_start=True), "distortion cannot start"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            call()


@pytest.mark.parametrize("columns", ["uvwxyz", "abcd", "abcdefg"])
def test_a_mixture_fits_other_columns_with_the_structure_that_is_not_theirs(columns):
    u = pd.DataFrame(bf.pseudo_obs(bf.Clayton(1, len(columns)).rvs(200, rng=0)), columns=list(columns))

    def fit(part, **options):
        return bf.Mixture([part, bf.Clayton(1, 6)], [0.5, 0.5], names=NAMES).fit(u, tol=1e-3, **options).copula

    def afresh(family, **options):
        return bf.Mixture.fit(u, [family, bf.Clayton], tol=1e-3, **options).copula

    assert fit(FACTOR_T) == afresh(bf.StudentT, df=5, factors=2)
    assert fit(FRECHET) == afresh(bf.BernsteinFrechet, m=9)
    assert fit(bf.CompositeBernstein(FRECHET, m=2)) == afresh(bf.CompositeBernstein, m=2)
    with pytest.warns(UserWarning, match="does not keep this model's sectors"):
        assert fit(SECTORS, m=5) == afresh(bf.Sectors, m=5)
    with pytest.warns(UserWarning, match="does not keep this model's (base|degrees)"):
        assert fit(bf.CompositeBernstein(FRECHET, base=FRECHET, m=[2, 3] * 3)) == afresh(bf.CompositeBernstein)
    with pytest.raises(ValueError, match="the model to start from"):
        fit(SECTORS, warm_start=True)


def test_a_part_that_cannot_be_kept_is_named():
    u = bf.pseudo_obs(bf.Clayton(1, 3).rvs(200, rng=0))
    singular = bf.CompositeBernstein(bf.Clayton(1, 3), base=bf.Comonotonic(3), m=2)
    with pytest.warns(UserWarning, match="base, since it has no density"):
        fit = bf.Mixture([singular, bf.Frank(1, 3)], [0.5, 0.5]).fit(u)
    assert fit.copula == bf.Mixture.fit(u, [bf.CompositeBernstein, bf.Frank], m=2).copula
    with pytest.raises(ValueError, match="the 3 columns of u, but one has 2"):
        bf.Mixture([bf.Gumbel(2).survival(), bf.Frank(1)], [0.5, 0.5]).fit(u)
