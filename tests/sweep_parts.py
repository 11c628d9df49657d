"""The sweep's cases for deviations and contributions: lumpy books, with rare giants and shorts, against enumeration."""

import itertools
from functools import partial

import numpy as np
from scipy import stats

import bfcopula as bf
from bfcopula import credit
from pool_oracle import random_pool, random_table


def euler_payoffs(totals, chances, level):
    """For each measure, g at each outcome, such that a part is the mean of its amount times g."""
    order = np.argsort(totals)
    tails = np.append(np.cumsum(chances[order][:0:-1])[::-1], 0)
    edge = totals[order][np.argmax(tails <= 1 - level)]
    at_edge = np.abs(totals - edge) <= 1e-14 * np.abs(totals).max()
    beyond = (totals > edge) & ~at_edge
    quantile, centred = at_edge / chances[at_edge].sum(), totals - chances @ totals
    return {
        "std": centred / np.sqrt(chances @ centred**2),
        "value_at_risk": quantile,
        "economic_capital": quantile - 1,
        "expected_shortfall": (beyond + (1 - level - chances[beyond].sum()) * quantile) / (1 - level),
    }


def part_results(kind, result, parts, level, tol, rng):
    """`parts` has each measure's true parts. Half the time they are asked for in two groups."""
    columns = len(parts["std"])
    by = np.arange(columns) % 2 if rng.random() < 0.5 else None
    kind = kind if result.paths is None else f"simulated {kind}"
    yield kind.replace("parts", "deviations"), partial(result.std, return_error=True), parts["std"].sum(), tol
    for measure, truth in parts.items():
        call = partial(result.contributions, measure, None if measure == "std" else level, by, return_error=True)
        yield kind, call, truth if by is None else np.bincount(by, truth), tol


def enumerated_parts(amounts, chances, level):
    return {name: (chances * g) @ amounts for name, g in euler_payoffs(amounts.sum(axis=1), chances, level).items()}


def random_signs(rng, count):
    return np.where(rng.random(count) < rng.choice([0, 0.3, 0.6]), -1, 1)


def lumpy_books(rng, /, **options):
    pool = random_pool(rng, int(rng.integers(2, 11)), with_t=False)
    chance, exposure = 10 ** rng.uniform(-3, -0.5, pool.names), rng.lognormal(5, rng.uniform(0.1, 1.5), pool.names)
    exposure = exposure.round(2) if rng.random() < 0.7 else np.ceil(exposure / 100)
    if rng.random() < 0.4:
        exposure[0], chance[0] = exposure[0] * rng.choice([30, 1000]), 10 ** rng.uniform(-6.5, -3.5)
    exposure, level = exposure * random_signs(rng, pool.names), 1 - 10 ** rng.uniform(-3.3, -1)
    chance = 1 - (1 - chance)  # The oracle's mirrored states then keep their digits.
    patterns, chances = pool.patterns(chance)
    law = credit.loss_distribution(pool.copula, chance, exposure, **options)
    parts = enumerated_parts(patterns * exposure, chances, level)
    yield from part_results("parts of small books", law, parts, level, 1e-6, rng)


def convolved_parts(pool, chance, units, level):
    """On the names' own unit: each name's default meets the pmf of those before it, and the payoff of those after."""
    weights, below = pool.states(chance[None])
    totals = np.arange(units[units < 0].sum(), units[units > 0].sum() + 1)
    pmfs = [np.outer(totals == 0, weights)]
    for step, p in zip(units, below[:, 0].T, strict=True):
        pmfs.append((1 - p) * pmfs[-1] + p * np.roll(pmfs[-1], step, axis=0))
    parts = {}
    for measure, payoff in euler_payoffs(totals, pmfs[-1].sum(axis=1), level).items():
        payoff, parts[measure] = payoff[:, None], np.zeros(len(units))
        for i in reversed(range(len(units))):
            p, on_default = below[:, 0, i], np.roll(payoff, -units[i], axis=0)
            parts[measure][i] = units[i] * np.sum(p * pmfs[i] * on_default)
            payoff = (1 - p) * payoff + p * on_default
    return parts


def larger_books(rng, /, **options):
    """The lattice is coarser than the names' own unit, and most of the books are too large to enumerate."""
    pool = random_pool(rng, int(rng.choice([30, 70])), finite=True)
    chance = 10 ** rng.uniform(-2.5, -0.7, pool.names)
    units = np.ceil(rng.lognormal(3, rng.choice([0.1, 0.5, 1]), pool.names)).astype(int)
    if rng.random() < 0.4:
        units[0], chance[0] = rng.integers(300, 900), 10 ** rng.uniform(-6, -3)
    units, level = units * random_signs(rng, pool.names), 1 - 10 ** rng.uniform(-3.3, -1)
    law = credit.loss_distribution(pool.copula, chance, units, unit=rng.uniform(1.5, 6), **options)
    yield from part_results("parts of larger books", law, convolved_parts(pool, chance, units, level), level, 1e-6, rng)


def weighted_tables(rng, /, **options):
    pool = random_pool(rng, int(rng.integers(2, 4)), with_t=False)
    tables = [random_table(rng) for _ in range(pool.names)]
    weights, level = rng.choice([0.5, 1, 3], pool.names) * random_signs(rng, pool.names), 1 - 10 ** rng.uniform(-3, -1)
    amounts = np.array(list(itertools.product(*(values for values, _ in tables)))) * weights
    total = bf.aggregate(pool.copula, [stats.rv_discrete(values=table) for table in tables], weights, **options)
    parts = enumerated_parts(amounts, pool.sums(tables)[1], level)
    yield from part_results("parts of sums", total, parts, level, 1e-4, rng)


def normal_parts(corr, means, deviations, level):
    """Of normal lines, whose deviations carry their weights' signs."""
    by_deviation = deviations * (corr @ deviations) / np.sqrt(deviations @ corr @ deviations)
    score = stats.norm.ppf(level)
    return {
        "std": by_deviation,
        "value_at_risk": means + score * by_deviation,
        "economic_capital": score * by_deviation,
        "expected_shortfall": means + stats.norm.pdf(score) / (1 - level) * by_deviation,
    }


def normal_lines(rng, /, **options):
    count, level = rng.integers(2, 7), 1 - 10 ** rng.uniform(-3, -1)
    copula = bf.Gaussian.one_factor(rng.uniform(-0.5, 0.9, count))
    means, deviations = rng.normal(0, 3, count), rng.lognormal(0, 1, count)
    weights = rng.lognormal(0, 0.5, count) * random_signs(rng, count)
    total = bf.aggregate(copula, list(map(stats.norm, means, deviations)), weights, **options)
    parts = normal_parts(copula.corr, weights * means, weights * deviations, level)
    yield from part_results("parts of sums", total, parts, level, 1e-4, rng)


def simulated_parts(rng):
    for case in (lumpy_books, larger_books, weighted_tables, normal_lines):
        yield from case(rng, method="monte_carlo", paths=4000, rng=rng)


CASES = [lumpy_books, larger_books, weighted_tables, normal_lines, simulated_parts]
