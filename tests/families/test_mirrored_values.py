"""Given values that add up to 1, where one name may follow a rank and another mirror it."""

import numpy as np
import pytest
from scipy import special, stats

import bfcopula as bf

P, Q = np.array([0.6, 0.3, 0.7, 0.5, 0.4, 0.4]), np.array([0.2, 0.5, 0.1, 0.2, 0.1, 0.3])
NAMES, FREE = bf.FactorFrechet(P, Q), 1 - P - Q
WHOLE_MATRIX = np.array([[1, 0.5, 0.1, -0.2], [0.5, 1, 0.4, 0.3], [0.1, 0.4, 1, 0.6], [-0.2, 0.3, 0.6, 1]])


def cdf_given_factor(name, u, w):
    return P[name] * (u >= w) + Q[name] * (u >= 1 - w - 1e-15) + FREE[name] * u


def check(copula, column, given, points, truth, at_most):
    values, errors = copula.conditional_cdf(column, points, given, return_error=True)
    assert np.all(np.abs(values - truth) <= errors) and errors.max() < at_most
    sample = copula.conditional_rvs(4000, given, rng=0)
    assert np.all(sample[:, 0] == given[0]) and np.all(sample[:, 1] == given[1])
    assert np.mean(sample[:, column, None] <= points, axis=0) == pytest.approx(truth, abs=0.03)


@pytest.mark.parametrize("value", [0.3, 0.5, 0.75, 2.0**-20])
@pytest.mark.parametrize(
    ("copula", "more", "at_most"),
    [
        (NAMES, {3: (0, 0.4)}, 1e-5),
        (bf.Sectors(NAMES, [0, 0, 0, 0, 1, 1], bf.Gaussian(0.5)), {3: (0, 0.4)}, 1e-5),
        (bf.Sectors(NAMES, [0, 0, 0, 1, 2, 3], bf.Gaussian(WHOLE_MATRIX)), {}, 1e-5),
    ],
    ids=["one factor", "two sectors", "four sectors"],
)
def test_they_put_their_factor_at_one_of_them(copula, more, at_most, value):
    places, weights = np.array([value, 1 - value]), np.array([P[0] * Q[1], Q[0] * P[1]])
    weights *= cdf_given_factor(3, 0.4, places) if more else 1
    points = np.array([0.1, value, 0.6, 1 - value])
    truth = cdf_given_factor(2, points[:, None], places) @ weights / weights.sum()
    check(copula, 2, {0: value, 1: 1 - value} | more, points, truth, at_most)


def test_the_factor_is_pinned_in_sectors_that_have_no_latent_state():
    copula, points = bf.Sectors(NAMES, [0, 0, 0, 1, 2, 3], bf.Gaussian(WHOLE_MATRIX)), np.array([0.1, 0.3, 0.6])
    given, places = {0: 0.3, 1: 0.7} | dict.fromkeys([3, 4, 5], (0, 0.4)), np.array([0.3, 0.7])
    scores = stats.multivariate_normal(cov=WHOLE_MATRIX[1:, 1:] - np.outer(WHOLE_MATRIX[0, 1:], WHOLE_MATRIX[0, 1:]))
    others = special.ndtr(scores.rvs(400_000, 0) + special.ndtri(places)[:, None, None] * WHOLE_MATRIX[0, 1:])
    weights = [P[0] * Q[1], Q[0] * P[1]] * cdf_given_factor([3, 4, 5], 0.4, others).prod(axis=2).mean(axis=1)
    check(copula, 2, given, points, cdf_given_factor(2, points[:, None], places) @ weights / weights.sum(), 0.05)


def test_a_symmetric_grid_across_sectors_is_as_smooth_as_its_neighbours():
    joint = bf.JointDistribution(bf.Sectors(NAMES, [0, 1, 0, 1, 0, 1], bf.Gaussian(0.5)), stats.norm())
    grid = np.array([-1.0, 1])
    on, beside = (joint.conditional_cdf(2, 0.4, {0: grid[:, None], 1: grid + by}) for by in (0, 1e-5))
    assert on == pytest.approx(beside, abs=1e-4)
