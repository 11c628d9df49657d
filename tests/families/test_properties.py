"""Properties that every copula must have. models.py lists the families."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bfcopula as bf
import oracles
from models import MODELS, WITH_DENSITY

every_model = pytest.mark.parametrize("copula", MODELS.values(), ids=MODELS)
every_density = pytest.mark.parametrize("copula", [MODELS[name] for name in WITH_DENSITY], ids=WITH_DENSITY)


def points(copula, rows, seed=0):
    return np.random.default_rng(seed).uniform(0.02, 0.98, (rows, copula.dim))


def test_every_family_is_listed():
    assert {type(model) for model in MODELS.values()} == set(bf.Copula._classes.values())


@every_model
def test_margins_are_uniform(copula):
    levels = np.array([0, 1e-12, 0.07, 0.5, 0.83, 1 - 1e-9, 1])
    for column in range(copula.dim):
        u = np.ones((len(levels), copula.dim))
        u[:, column] = levels
        assert_allclose(copula.cdf(u), levels, rtol=1e-10)
        u = np.zeros_like(u)
        u[:, column] = levels
        assert_allclose(copula.sf(u), 1 - levels, rtol=1e-10)


@every_model
def test_frechet_bounds(copula):
    u = points(copula, 40)
    cdf = copula.cdf(u)
    assert np.all(cdf <= u.min(axis=1) + 1e-14)
    assert np.all(cdf >= np.maximum(u.sum(axis=1) - copula.dim + 1, 0) - 1e-14)


@every_model
def test_boxes_and_sf_agree_with_the_cdf(copula):
    corners = np.sort([points(copula, 6, 1), points(copula, 6, 2)], axis=0)
    for lower, upper in zip(*corners, strict=True):
        box, error = copula.box_probability(lower, upper, return_error=True)
        assert box >= 0
        tolerance = 1e-12 + 10 * (
            error + copula.cdf(upper, return_error=True)[1] + copula.sf(lower, return_error=True)[1]
        )
        assert tolerance < 1e-5
        assert box == pytest.approx(oracles.box_by_corners(copula.cdf, lower, upper), abs=tolerance)
        assert copula.sf(lower) == pytest.approx(
            oracles.box_by_corners(copula.cdf, lower, np.ones(copula.dim)), abs=tolerance
        )


@every_model
def test_samples_follow_the_cdf(copula):
    sample = copula.rvs(60_000, rng=11)
    assert sample.shape == (60_000, copula.dim)
    assert sample.min() > 0 and sample.max() < 1
    assert min(stats.kstest(column, "uniform").pvalue for column in sample.T) > 1e-4
    edges = [[0, 0.15, 0.6, 1], [0, 0.3, 0.55, 0.9, 1], [0, 0.45, 0.8, 1]][: copula.dim]
    cells = np.array(list(itertools.product(*(itertools.pairwise(own) for own in edges))))
    expected = copula.box_probability(cells[..., 0], cells[..., 1]) * len(sample)
    counts = np.histogramdd(sample, edges)[0].ravel()
    possible = expected > 1e-6
    assert counts[~possible].sum() == 0
    assert stats.chi2.sf(np.sum((counts - expected)[possible] ** 2 / expected[possible]), possible.sum() - 1) > 1e-4


@every_model
def test_a_row_depends_only_on_the_seed_and_its_index(copula, threads):
    threads(1)
    whole = copula.rvs(1500, rng=5)
    threads(3)
    assert_array_equal(copula.rvs(1500, rng=5), whole)
    parts = [
        copula.rvs(end - start, rng=5, start=start) for start, end in itertools.pairwise([0, 1, 38, 38, 777, 1500])
    ]
    assert_array_equal(np.vstack(parts), whole)
    assert not np.array_equal(copula.rvs(1500, rng=6), whole)


@every_model
def test_marginal_reorders_and_drops_columns(copula):
    columns = [copula.dim - 1, 0]
    u = points(copula, 5)[:, :2]
    full = np.ones((5, copula.dim))
    full[:, columns] = u
    margin = copula.marginal(columns)
    value, error = copula.cdf(full, return_error=True)
    assert error.max() < 1e-4
    assert_allclose(margin.cdf(u), value, atol=1e-12 + error.max())
    assert margin.marginal([1]).cdf([0.3]) == pytest.approx(0.3)


@every_model
def test_reflection_and_survival(copula):
    pair, u = copula.marginal([0, 1]), points(copula, 5)
    assert_allclose(
        pair.reflect([1]).cdf(u[:, :2]), u[:, 0] - pair.cdf(np.column_stack([u[:, 0], 1 - u[:, 1]])), atol=1e-12
    )
    value, error = copula.sf(1 - u, return_error=True)
    assert error.max() < 1e-4
    assert_allclose(copula.survival().cdf(u), value, atol=1e-12 + 2 * error.max())


@every_model
def test_rank_correlations_match_a_sample(copula):
    sample = copula.rvs(200_000, rng=2)
    for exact, estimate in ((copula.spearman_rho, bf.spearman_rho), (copula.kendall_tau, bf.kendall_tau)):
        value, error = exact(return_error=True)
        assert error.max() < 5e-3
        assert_allclose(value, estimate(sample), atol=0.011)
        assert_array_equal(value, value.T)


@every_model
def test_spearman_is_the_integral_of_the_cdf(copula):
    pair = copula.marginal([0, copula.dim - 1])
    ticks = (np.arange(120) + 0.5) / 120
    grid = np.array(list(itertools.product(ticks, ticks)))
    assert pair.spearman_rho()[0, 1] == pytest.approx(12 * pair.cdf(grid).mean() - 3, abs=3e-4)


@every_model
def test_tail_coefficients_are_the_limits(copula):
    tails, tiny = copula.tail_dependence(), 1e-200
    for i, j in itertools.permutations(range(copula.dim), 2):
        pair = copula.marginal([i, j])
        for coefficients, flips in zip(tails, ([], [0, 1], [1], [0]), strict=True):
            assert coefficients[i, j] == pytest.approx(pair.reflect(flips).cdf([tiny, tiny]) / tiny, abs=1e-9)


@every_density
def test_density_is_the_derivative_of_the_cdf(copula):
    u, half = copula.rvs(6, rng=4).clip(0.01, 0.99), 2e-5 if copula.dim == 2 else 1e-4
    if isinstance(copula, bf.Empirical):
        u = (np.floor(u * 41) + 0.5) / 41
    assert_allclose(copula.pdf(u), copula.box_probability(u - half, u + half) / (2 * half) ** copula.dim, rtol=1e-3)


@every_density
def test_rosenblatt_round_trip(copula):
    u = copula.rvs(400, rng=7)
    z = copula.rosenblatt(u)
    assert_allclose(copula.inverse_rosenblatt(z), u, atol=1e-9)
    assert min(stats.kstest(column, "uniform").pvalue for column in z.T) > 1e-4
    extreme = np.random.default_rng(0).choice([1e-9, 1e-4, 0.4, 1 - 1e-4], (12, copula.dim))
    assert_allclose(copula.rosenblatt(copula.inverse_rosenblatt(extreme)), extreme, rtol=1e-5, atol=1e-13)


@every_density
def test_conditional_samples_follow_the_conditional_cdf(copula):
    last = copula.dim - 1
    sample = copula.conditional_rvs(1500, given={last: 0.21}, rng=8)
    assert np.all(sample[:, last] == 0.21)
    pair, levels = copula.marginal([0, last]), np.array([0.2, 0.5, 0.8])
    expected = pair.box_probability([0, 0.21 - 1e-6], np.column_stack([levels, np.full(3, 0.21 + 1e-6)])) / 2e-6
    assert_allclose((sample[:, :1] <= levels).mean(axis=0), expected, atol=0.055)


def conditions(copula):
    """A value, intervals, and where there are enough columns both. The column that is left free is 1."""
    known = [{0: 0.21}, {0: (0.1, 0.45)}, {0: (0.1, 0.7), 1: (0.2, 0.85)}]
    return known + [{0: 0.21, 2: (0.1, 0.9)}, {0: (0.1, 0.45), 2: (0.3, None)}] * (copula.dim > 2)


@every_model
def test_conditional_cdfs_agree_with_plain_and_conditional_samples(copula):
    plain, levels = copula.rvs(30_000, rng=5), np.array([0.15, 0.4, 0.6, 0.9])
    for given in conditions(copula):
        cdf, samples = copula.conditional_cdf(1, levels, given), [copula.conditional_rvs(1500, given, rng=6)]
        if all(isinstance(own, tuple) for own in given.values()):
            inside = [(plain[:, i] > lower) & (plain[:, i] <= (upper or 1)) for i, (lower, upper) in given.items()]
            samples.append(plain[np.all(inside, axis=0)])
        for sample in samples:
            misses = np.abs((sample[:, 1:2] <= levels).mean(axis=0) - cdf)
            assert np.all(misses <= 4.5 * np.sqrt(cdf * (1 - cdf) / len(sample)) + 1e-3), given


@every_model
def test_conditional_quantiles_invert_the_conditional_cdf(copula):
    levels = np.array([1e-6, 0.13, 0.52, 0.97])
    for given in conditions(copula):
        found = copula.conditional_ppf(1, levels, given)
        assert np.all(copula.conditional_cdf(1, found, given) >= levels * (1 - 1e-8)), given
        assert np.all(copula.conditional_cdf(1, found * (1 - 1e-7), given) < levels), given


@every_model
def test_the_edges_of_the_cube_give_no_nan(copula):
    u = np.array([*itertools.product([0, 1e-30, 0.4, 1], repeat=copula.dim), [1e-300, 0.4, 0.7][: copula.dim]])
    for values in (copula.cdf(u), copula.sf(u)):
        assert np.all((values >= 0) & (values <= 1))
    if copula.has_density:
        assert not np.isnan(copula.logpdf(u)).any()
    else:
        for call in (copula.pdf, copula.rosenblatt, copula.inverse_rosenblatt):
            with pytest.raises(ValueError, match="no density"):
                call(u)


@every_model
def test_one_point_a_batch_and_no_points(copula):
    u = points(copula, 37)
    for method in [copula.cdf, copula.sf, *[copula.logpdf, copula.pdf] * copula.has_density]:
        batch = method(u)
        assert [method(u[row]) for row in (0, 17, 36)] == batch[[0, 17, 36]].tolist()
        assert type(method(u[0])) is float
        assert method(u[:0]).shape == (0,)
    assert copula.rvs(0).shape == (0, copula.dim)


@every_model
def test_bad_points_are_refused(copula):
    u = points(copula, 300)
    for bad, cause in ((np.nan, "2 missing"), (np.inf, "infinite"), (-0.1, r"\[0, 1\].*row 200, column 1")):
        u[[200, 299], 1] = bad
        with pytest.raises(ValueError, match=cause):
            copula.cdf(u)
    with pytest.raises(ValueError, match="columns"):
        copula.sf(np.full(copula.dim + 1, 0.5))


@every_model
def test_generators_move_on_and_global_state_stays(copula):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    generator = np.random.default_rng(0)
    assert not np.array_equal(copula.rvs(3, rng=generator), copula.rvs(3, rng=generator))
    assert not np.array_equal(copula.rvs(3), copula.rvs(3))
    assert_array_equal(copula.rvs(3, rng=np.random.default_rng(1)), copula.rvs(3, rng=np.random.default_rng(1)))
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002
    with pytest.raises(ValueError, match="start needs an int"):
        copula.rvs(3, rng=generator, start=1)
