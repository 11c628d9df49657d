"""A year's loss from its claim counts and sizes."""

from __future__ import annotations

from typing import Any

from .. import _core
from .._valuation.margin import Margin, source_of
from .._valuation.margin_sources import Source


def compound(frequency: Any, severity: Any) -> Margin:
    """The distribution of X_1 + ... + X_N, where the claims are independent of each other and of their number.

    A cover on `severity` is a treaty on each claim, and a cover on the result is one on the year.

    Args:
        frequency: The distribution of N, on 0, 1, 2, ...: such as `stats.poisson(100)`, `stats.nbinom`, `stats.binom`,
            `stats.rv_discrete(values=...)`, or a column of yearly counts.
        severity: That of one claim, which must not be negative: a `Margin`, or whatever one is made from. It may have
            atoms, or no mean.

    Returns:
        A `Margin`, whose `ppf`, `cdf` and `sf` can give their errors.

    >>> from scipy import stats
    >>> round(bf.insurance.compound(stats.poisson(100), stats.lognorm(2)).ppf(0.999), 2)
    5853.06
    """
    counts, claims = source_of(frequency, "frequency").in_core, source_of(severity, "severity").in_core
    return Margin._of(Source(_core.Margin.compound(counts, claims)))
