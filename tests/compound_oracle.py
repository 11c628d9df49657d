"""Compounds whose tails are known, as (frequency, severity, function of x that gives the cdf and the sf)."""

import math

import mpmath
import numpy as np
from scipy import special, stats

import bfcopula as bf


def counts_of(frequency):
    reach = 40 * frequency.std() + 200
    counts = np.arange(max(0, int(frequency.mean() - reach)), frequency.mean() + 3 * reach)
    masses = frequency.pmf(counts)
    return counts[masses > 1e-60], masses[masses > 1e-60] / masses.sum()


def mixed(frequency, severity, tails_of_sum):
    """For a severity whose sums have a closed form."""
    counts, masses = counts_of(frequency)

    def tails(x):
        with np.errstate(all="ignore"):
            below, above = tails_of_sum(counts, x)
        return masses @ np.where(counts == 0, 1, below), masses @ np.where(counts == 0, 0, above)

    return frequency, severity, tails


def gamma_claims(frequency, shape, scale=1.0, start=0.0):
    def tails(k, x):
        excess = np.maximum(x - k * start, 0) / scale
        return special.gammainc(k * shape, excess), special.gammaincc(k * shape, excess)

    return mixed(frequency, stats.gamma(shape, start, scale), tails)


def levy_claims(frequency):
    """They have no mean, and k of them add up to k² times one."""
    return mixed(
        frequency, stats.levy(), lambda k, x: (special.erfc(k / np.sqrt(2 * x)), special.erf(k / np.sqrt(2 * x)))
    )


def narrow_claims(frequency, deviation):
    def tails(k, x):
        score = (x - 1000 * k) / (deviation * np.sqrt(k))
        return special.ndtr(score), special.ndtr(-score)

    return mixed(frequency, stats.norm(1000, deviation), tails)


def layer_claims(mean_count, attach, limit):
    """A layer of standard exponential claims. Each payment's transform is (1 + s exp(-limit (1 + s))) / (1 + s)."""
    counts, masses = counts_of(stats.poisson(mean_count * math.exp(-attach)))

    def tails(x):
        with mpmath.workdps(120):
            above = mpmath.mpf(0)
            for full in range(int(x / limit + 1e-12) + 1):
                rest = max(mpmath.mpf(x) - full * mpmath.mpf(limit), 0)
                terms = np.cumsum(
                    [0] + [mpmath.exp(-rest) * rest**j / mpmath.factorial(j) for j in range(int(counts[-1]))]
                )
                # The cdf's differences of this order in the number of claims.
                cdfs = np.diff(1 - terms[::-1], full)[::-1]
                for k, mass in zip(counts.astype(int).tolist(), masses, strict=True):
                    if k >= full:
                        above -= (
                            mpmath.mpf(mass)
                            * math.comb(k, full)
                            * mpmath.exp(-full * mpmath.mpf(limit))
                            * cdfs[k - full]
                        )
            above += mpmath.fsum(masses)
            return float(1 - above), float(above)

    return stats.poisson(mean_count), bf.Margin(stats.expon()).ceded(attach, limit), tails


def listed(values, masses):
    order = np.argsort(values)
    values, masses = values[order], masses[order]
    below, above = np.append(0, np.cumsum(masses)), np.append(np.cumsum(masses[::-1])[::-1], 0)

    def tails(x):
        rank = np.searchsorted(values, x * (1 + 1e-13), side="right")
        return below[rank], above[rank]

    return tails


def two_sizes(mean_count, small, large, share):
    """A Poisson count of two sizes is two independent counts."""
    (first, p), (second, q) = (counts_of(stats.poisson(mean_count * own)) for own in (1 - share, share))
    tails = listed(np.add.outer(small * first, large * second).ravel(), np.outer(p, q).ravel())
    return stats.poisson(mean_count), stats.rv_discrete(values=([small, large], [1 - share, share])), tails


def panjer(mean_count, claims, unit):
    """Equally likely claims that are positive multiples of a unit, by the literal recursion."""
    steps = np.round(claims / unit).astype(int)
    sizes, times = np.unique(steps, return_counts=True)
    pmf = np.zeros(int(sizes[-1] + mean_count * steps.mean() + 40 * np.sqrt((mean_count + 1) * np.mean(steps**2.0))))
    pmf[0], rates = math.exp(-mean_count), mean_count * sizes * times / len(claims)
    for total in range(1, len(pmf)):
        within = np.searchsorted(sizes, total, side="right")
        pmf[total] = rates[:within] @ pmf[total - sizes[:within]] / total
    return stats.poisson(mean_count), claims, listed(unit * np.arange(len(pmf)), pmf)
