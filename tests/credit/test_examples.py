"""The credit examples and plots."""

import runpy
from pathlib import Path

import markets
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import special

import bfcopula as bf

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_the_itraxx_example_gives_the_manuals_errors():
    example = runpy.run_path(str(ROOT / "examples" / "itraxx_calibration.py"))
    gaussian, *others = (result.rmse for result in example["results"].values())
    assert max(others) <= 0.12 < gaussian and example["implied"].rmse < 1e-4
    page = (ROOT / "docs" / "tranches.md").read_text(encoding="utf-8")
    assert all(f"| {rmse:.0%} |" in page for rmse in (gaussian, *others))


def test_basels_formula_is_the_mean_given_the_factor_and_its_adjustment_closes_the_gap():
    example, rng = runpy.run_path(str(ROOT / "examples" / "basel.py")), np.random.default_rng(0)
    default_prob, exposure = rng.choice([0.001, 0.003, 0.01, 0.04], 300), rng.lognormal(0, 1, 300)
    loadings, found = example["basel_loadings"](default_prob), example["capitals"](300)
    stressed = special.ndtr((special.ndtri(default_prob) + loadings * special.ndtri(0.999)) / np.sqrt(1 - loadings**2))
    assert found["Basel"] == pytest.approx(0.45 * exposure @ (stressed - default_prob) / exposure.sum(), rel=1e-6)
    assert abs(found["adjusted"] - found["exact"]) < 0.1 * (found["exact"] - found["Basel"])


def test_plots_show_the_fits_own_numbers():
    quotes, hazard, terms = markets.itraxx("2007-10-23")
    fit = bf.credit.imply(quotes, hazard, 125, **terms)
    market, *_, model = bf.plot.tranche_quotes(fit).lines
    assert market.get_ydata() == pytest.approx([1667, 106.42, 45.945, 28, 17.5])
    assert model.get_ydata() == pytest.approx(market.get_ydata(), rel=1e-4)
    chances, edges, _ = bf.plot.implied_losses(fit).patches[0].get_data()
    assert chances @ np.diff(edges) == pytest.approx(0.6 * hazard.default_probability(terms["maturity"]), rel=1e-4)
    plt.close("all")
