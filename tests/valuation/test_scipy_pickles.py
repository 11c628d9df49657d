"""SciPy's distributions come back whole from a result's pickle and from a Dask worker, or are refused."""

import copy
import pickle

import dask
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.stats._distr_params import distcont, distdiscrete

import bfcopula as bf
from bfcopula import credit, insurance

NEWER = {
    "normal": lambda: stats.Normal(mu=100, sigma=15),
    "standard": stats.Normal,
    "uniform": lambda: stats.Uniform(a=2, b=5),
    "scaled": lambda: 3 * stats.Normal(mu=2, sigma=4) + 1,
    "mixture": lambda: stats.Mixture([NEWER["normal"](), stats.Normal(mu=3, sigma=2)], weights=[0.2, 0.8]),
    "truncated": lambda: stats.truncate(NEWER["normal"](), lb=90, ub=140),
    "folded": lambda: stats.abs(stats.Normal(mu=1, sigma=2)),
    "exp": lambda: stats.exp(stats.Normal(mu=1, sigma=0.5)),
    "log": lambda: stats.log(NEWER["truncated"]()),
    "power": lambda: NEWER["truncated"]() ** 3,
    "exponent": lambda: 2 ** stats.Normal(mu=1, sigma=0.5),
    "reciprocal": lambda: 1 / NEWER["truncated"](),
    "order statistic": lambda: stats.order_statistic(NEWER["normal"](), r=2, n=5),
    "made": lambda: stats.make_distribution(stats.gamma)(a=2.5),
}


def again(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("name", NEWER)
def test_newer_classes(name):
    law = NEWER[name]()
    joint = bf.JointDistribution(bf.Independence(2), law)
    for other in (again(joint), again(again(joint)), copy.copy(joint), copy.deepcopy(joint)):
        assert other.margins[0] is other.margins[1]
        assert other.cdf([law.icdf(0.3), law.icdf(0.8)]) == pytest.approx(0.24)


def test_every_older_family():
    for name, parameters in distcont + distdiscrete:
        law = getattr(stats, name)(*parameters, loc=2) if isinstance(name, str) else name
        kept = again(bf.JointDistribution(bf.Independence(2), law)).margins[0]
        assert kept.cdf(3.0) == law.cdf(3.0) and kept.support() == law.support(), name


def test_a_total_of_normals():
    total = again(insurance.aggregate(bf.Independence(2), NEWER["normal"]()))
    assert total.value_at_risk(0.99) == pytest.approx(stats.norm(200, 15 * np.sqrt(2)).ppf(0.99), rel=1e-4)


def test_recoveries():
    law = stats.truncate(stats.Normal(mu=0.3, sigma=0.1), lb=0, ub=1)
    assert again(credit.LinkedRecovery(law)).mean == pytest.approx(stats.truncnorm(-3, 7, 0.3, 0.1).mean())
    curve = credit.BaseCorrelation([0.2], [0.3], 0.05, dim=3, maturity=1, recovery=[law, 0.4, law], rate=0)
    assert again(curve).price(0, 0.2).spread == curve.price(0, 0.2).spread


def test_a_normal_that_scipy_has_unpickled_is_mended():
    """Older releases' pickles hold these."""
    joint = bf.JointDistribution(bf.Independence(2), again(NEWER["truncated"]()))
    assert joint.cdf([100, np.inf]) == pytest.approx(stats.truncnorm(-2 / 3, 8 / 3, 100, 15).cdf(100))


class Forgetful:
    def __init__(self, scale=1.0):
        self.cdf, self.ppf = stats.expon(scale=scale).cdf, stats.expon(scale=scale).ppf

    def __reduce__(self):
        return Forgetful, ()


def test_a_margin_that_would_come_back_changed_is_refused():
    with pytest.raises(ValueError, match="Forgetful would come back as another distribution"):
        pickle.dumps(bf.JointDistribution(bf.Independence(2), Forgetful(3)))


def test_another_process_gets_the_margins_and_the_payoffs_own_laws():
    strike = stats.Normal(mu=50, sigma=5)
    arguments = bf.Clayton(2), lambda x: x + strike.mean(), [NEWER["mixture"](), NEWER["exp"]()]
    with dask.config.set(scheduler="processes", num_workers=1):
        elsewhere = bf.dask.expectation(*arguments, paths=200, rng=0)
    assert_allclose(elsewhere.value, bf.expectation(*arguments, paths=200, rng=0).value, rtol=1e-12)


@pytest.mark.parametrize("shift", [0.1, 0.7, -2.3, 1e6 + 0.1])
def test_a_count_with_a_fractional_shift(shift):
    joint, counts = bf.JointDistribution(bf.Independence(1), stats.poisson(3, loc=shift)), np.arange(12.0)
    assert_allclose(joint.pdf(np.round(counts + shift, 1)[:, None]), stats.poisson(3).pmf(counts))
    assert_allclose(joint.cdf((counts + shift + 0.4)[:, None]), stats.poisson(3).cdf(counts))
    total = insurance.aggregate(bf.Independence(2), stats.poisson(3, loc=shift))
    assert total.value_at_risk(0.9) == pytest.approx(stats.poisson(6).ppf(0.9) + 2 * shift)
