"""Assertions that an error cannot meet by being large, nor parts by being rescaled."""

import numpy as np

from bfcopula import _core


def assert_covered(value, error, truth, *, at_most, errors=4, slack=0):
    """The truth lies within so many errors, and no error is more than the share `at_most` of the largest truth."""
    assert np.all(np.abs(np.subtract(value, truth)) <= errors * np.asarray(error) + slack), (value, error, truth)
    assert np.max(error) <= at_most * np.max(np.abs(truth)), (error, truth)


def assert_parts_add_up(result, measure, level=None, *, rel):
    """As the method found them, before what was left of the whole was shared among them."""
    if measure == "economic_capital":
        measure = "value_at_risk"
    found = result._law.contributions(getattr(_core.RiskMeasure, measure), level or 0.0, [], False, True)[:, 0].sum()
    whole = result.std() ** 2 if measure == "std" else getattr(result, measure)(level)
    assert abs(found - whole) <= rel * abs(whole), (found, whole)
