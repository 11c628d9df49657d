"""C++ and Python give the same numbers with their default options. host/defaults.cpp is the C++ side."""

import contextlib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bfcopula as bf
from bfcopula import credit
from models import MODELS
from test_documents import ROOT, output_of

pytestmark = pytest.mark.unix

CLAIMS = [0, 0, 0.4, 1.5, 1.5, 2.25, 3, 9]
LINES = [
    bf.EmpiricalMargin(CLAIMS),
    bf.EmpiricalMargin(CLAIMS, interpolate=False),
    stats.rv_discrete(values=([-4, 1], [0.2, 0.8])),
]
JOINTS = {
    "exact": bf.JointDistribution(MODELS["clayton"], LINES),
    "simulated": bf.JointDistribution(MODELS["student_t"], LINES),
}
BOOK = bf.Gaussian.from_factors(np.tile([[0.4, 0.1], [0, 0.3]], (30_000, 1)))
MARGINS = {
    "norm": stats.norm(0.5, 2), "Normal": stats.Normal(mu=1, sigma=3), "t": stats.t(3.5, 1, 0.5),
    "uniform": stats.uniform(-1, 5), "Uniform": stats.Uniform(a=0.5, b=4), "beta": stats.beta(2, 0.7, scale=3),
    "expon": stats.expon(-1, 2), "gamma": stats.gamma(0.6, scale=3), "lognorm": stats.lognorm(1.2, scale=2),
    "weibull_min": stats.weibull_min(0.8), "pareto": stats.pareto(1.3), "lomax": stats.lomax(2.5, scale=4),
    "genpareto": stats.genpareto(0.3), "bounded": stats.genpareto(-0.25), "poisson": stats.poisson(2.2, loc=0.5),
    "nbinom": stats.nbinom(1.5, 0.3), "binom": stats.binom(7, 0.4), "bernoulli": stats.bernoulli(0.2, loc=1),
    "table": stats.rv_discrete(values=([0, 2, 5], [0.5, 0.3, 0.2]))(loc=1), "empirical": LINES[0], "steps": LINES[1],
}  # fmt: skip


@pytest.fixture(scope="module")
def printed(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("host")):
        margins = bf.JointDistribution(bf.Independence(len(MARGINS), names=MARGINS), MARGINS)
        for name, model in (JOINTS | {"book": BOOK, "margins": margins}).items():
            model.save(f"{name}.json")
        lines = output_of((ROOT / "tests" / "host" / "defaults.cpp").read_text()).splitlines()
    return {name: list(map(float, values)) for name, *values in map(str.split, lines)}


def measures(result):
    found = [
        result.mean(return_error=True),
        result.std(return_error=True),
        result.sf(1, return_error=True),
        result.layer(1, 2)[:2],
        result.economic_capital(0.99, return_error=True),
    ]
    for measure, level in (("expected_shortfall", 0.99), ("value_at_risk", 0.99), ("std", None)):
        found.append(np.transpose(result.contributions(measure, level, return_error=True))[1])
    return [result.paths or 0, *np.ravel(found)]


def test_sums(printed):
    for name, joint in JOINTS.items():
        assert measures(joint.portfolio_loss([2, -1, 0.5], rng=0)) == printed[f"{name}_portfolio"]
        assert (
            measures(credit.loss_distribution(joint.copula, [0.02, 0.1, 0.05], [3, -1, 2.17], 0.4, rng=0))
            == printed[f"{name}_pool"]
        )
    assert measures(joint.portfolio_loss([2, -1, 0.5], tol=2e-3, rng=0)) == printed["to_tolerance"]
    book = credit.loss_distribution(BOOK, 1e-4, rng=0)
    assert [book.paths, book.expected_shortfall(0.99)] == printed["large_book"] and book.paths == 50_000


def test_saved_margins_are_scipys(printed):
    for name, margin in MARGINS.items():
        sf, ppf, isf = (
            getattr(margin, own, None) or getattr(margin, newer)
            for own, newer in (("sf", "ccdf"), ("ppf", "icdf"), ("isf", "iccdf"))
        )
        assert_allclose(
            printed[name],
            [margin.mean(), margin.cdf(1.1), sf(2.5), ppf(0.31), isf(1e-6)],
            rtol=1e-8,
            atol=1e-15,
            err_msg=name,
        )


def test_fits(printed):
    u = bf.pseudo_obs(MODELS["student_t"].rvs(300, rng=4))
    fits = [family.fit(u) for family in (bf.BernsteinFrechet, bf.Gaussian, bf.StudentT, bf.Frank)]
    fits += [bf.Mixture.fit(u, [bf.StudentT, bf.BernsteinFrechet]), bf.Sectors.fit(u, [0, 0, 1])]
    fits += [family.fit(u, method="kendall") for family in (bf.StudentT, bf.Clayton)]
    assert [fit.loglik for fit in fits] == printed["fits"]
    counts = credit.fit_default_counts([400] * 6, [3, 12, 5, 30, 8, 2])
    assert [counts.loglik, counts.default_prob[0], counts.standard_errors["asset_correlation"]] == printed["counts"]
