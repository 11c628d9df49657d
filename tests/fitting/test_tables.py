"""Real tables and awkward data, through one shared check for every family's fit."""

import datetime
import decimal
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bfcopula as bf
from models import MODELS

FITS = {
    "Independence": bf.Independence.fit,
    "Comonotonic": bf.Comonotonic.fit,
    "Countermonotonic": bf.Countermonotonic.fit,
    "BernsteinFrechet": bf.BernsteinFrechet.fit,
    "BernsteinFrechet, pairs": lambda u: bf.BernsteinFrechet.fit(u, method="convex"),
    "FactorFrechet": bf.FactorFrechet.fit,
    "Gaussian": bf.Gaussian.fit,
    "StudentT": bf.StudentT.fit,
    "Clayton": bf.Clayton.fit,
    "Gumbel": bf.Gumbel.fit,
    "Frank": bf.Frank.fit,
    "Empirical": bf.Empirical.fit,
    "CompositeBernstein": bf.CompositeBernstein.fit,
    "CompositeBernstein, EM": lambda u: bf.CompositeBernstein.fit(u, 3, method="em"),
    "DistortedGAB": bf.DistortedGAB.fit,
    "Mixture": lambda u: bf.Mixture.fit(u, [bf.StudentT, bf.BernsteinFrechet]),
    "select": lambda u: bf.select(u, [bf.Gaussian, bf.Clayton]).best,
}
every_fit = pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
U = bf.pseudo_obs(bf.BernsteinFrechet([0.9, 0.8], m=6).rvs(127, rng=0))  # ranks over 128 are exact in float32
FRAME = pd.DataFrame(U, columns=["left", "right"])
pytestmark = pytest.mark.filterwarnings("ignore::bfcopula.BoundaryWarning")


def with_right(values):
    return FRAME.assign(right=values)


FAULTS = {
    "dates": (with_right(pd.date_range("2020-01-01", periods=127)), "column 'right' of u must be numeric"),
    "polars dates": (
        pl.DataFrame({"left": U[:, 0], "day": [datetime.date(2020, 1, 1)] * 127}),
        "column 'day' of u must be numeric",
    ),
    "text": (with_right("abc"), "column 'right' of u must be numeric, but holds text"),
    "categories": (with_right(pd.Categorical(["a"] * 127)), "column 'right'"),
    "decimal commas": (with_right([f"{x:.3f}".replace(".", ",") for x in U[:, 1]]), "column 'right'.*decimal comma"),
    "text in a list": ([[0.1, "0,5"], [0.2, "0,7"]], "column 1 of u.*decimal comma"),
    "raw returns": (FRAME - 0.5, "column '(left|right)'.*pseudo_obs"),
    "all NaN": (with_right(np.nan), "column 'right' of u is all NaN"),
    "all null": (pl.DataFrame({"left": U[:, 0], "right": [None] * 127}), "column 'right' of u is all NaN"),
    "constant": (with_right(0.5), "column 'right' of u is constant"),
    "infinity": (
        with_right(np.where(np.arange(127) == 9, np.inf, U[:, 1])),
        "column 'right' of u is infinite in row 9",
    ),
    "no rows": (FRAME.iloc[:0], "0 rows"),
    "one row": (FRAME.iloc[:1], "1 row"),
    "one column": (FRAME[["left"]], "1 column"),
    "a vector": (U[:, 0], "rows and columns"),
    "duplicate names": (FRAME.set_axis(["x", "x"], axis=1), "duplicate column name 'x'"),
    "ragged": ([[0.1, 0.2], [0.3]], "equal length"),
    "complex": (U + 0j, "numeric"),
}


@every_fit
def test_faults_are_named(fit):
    for data, cause in FAULTS.values():
        with pytest.raises((TypeError, ValueError), match=cause):
            fit(data)
    with pytest.raises(ValueError, match="pseudo_obs"):
        fit(U - 0.5)


@pytest.mark.parametrize("name", FITS)
def test_nan_is_used_or_refused_with_a_count(name):
    gappy = with_right(np.where(np.arange(127) < 4, np.nan, U[:, 1]))
    if not name.startswith(("FactorFrechet", "Empirical", "Composite", "DistortedGAB")):
        assert FITS[name](gappy).copula.spearman_rho() == pytest.approx(FITS[name](U).copula.spearman_rho(), abs=0.05)
    else:
        with pytest.raises(ValueError, match=r"4 missing.*column 'right'.*" + name.partition(",")[0]):
            FITS[name](gappy)


@every_fit
def test_more_columns_than_rows(fit):
    try:
        fitted = fit(bf.pseudo_obs(bf.Independence(8).rvs(6, rng=0))).copula
    except ValueError as refusal:
        assert "rows" in str(refusal) or "exactly 2" in str(refusal)
    else:
        assert fitted.marginal([7, 2]).cdf([0.3, 1]) == pytest.approx(0.3)


@every_fit
@pytest.mark.parametrize("sign", [1, -1])
def test_perfect_dependence_is_flagged_or_refused(fit, sign):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bf.ConvergenceWarning)
            result = fit(bf.pseudo_obs(np.outer(U[:, 0], [1, sign])))
    except ValueError as refusal:
        assert "cannot represent" in str(refusal)
    else:
        assert result.on_boundary and "boundary" in result.summary()
        assert not np.isinf(result.loglik)
        assert np.isfinite(result.copula.rvs(5, rng=0)).all()


@every_fit
def test_every_container_gives_the_same_fit(fit):
    expected = fit(U).copula
    read_only = U.copy()
    read_only.flags.writeable = False
    plain = [
        U.tolist(),
        U.astype(np.float32),
        np.asfortranarray(U),
        np.repeat(U, 2, axis=1)[:, ::2],
        read_only,
        U.astype(">f8"),
        pd.DataFrame(U),
    ]
    for data in plain:
        assert fit(data).copula == expected
    for data in (
        FRAME,
        FRAME.astype("Float64"),
        FRAME.astype(object),
        FRAME.apply(lambda column: column.map(decimal.Decimal)),
        pl.DataFrame(FRAME.to_dict("list")),
    ):
        result = fit(data)
        assert result.copula == expected.with_names(["left", "right"])
        assert repr(result) == result.summary() and type(result.copula).__name__ in result.summary()


def test_pseudo_obs_keeps_the_kind_of_table():
    frame = pd.DataFrame({"a": pd.array([3, None, 1, 2], "Int64"), "b": [True, False, True, True]}, index=list("wxyz"))
    expected = pd.DataFrame({"a": [0.75, np.nan, 0.25, 0.5], "b": [0.6, 0.2, 0.6, 0.6]}, index=list("wxyz"))
    pd.testing.assert_frame_equal(bf.pseudo_obs(frame), expected)
    pd.testing.assert_series_equal(bf.pseudo_obs(frame["a"]), expected["a"])
    ranked = bf.pseudo_obs(pl.DataFrame({"a": [3, None, 1, 2], "b": [True, False, True, True]}))
    assert isinstance(ranked, pl.DataFrame) and ranked.columns == ["a", "b"]
    assert_array_equal(ranked.to_numpy(), expected)
    assert_array_equal(bf.pseudo_obs(np.ma.masked_equal([3, -9, 1, 2], -9)), expected["a"])


@pytest.mark.parametrize("name", MODELS)
def test_names_follow_the_model(name):
    names = ["x", "y", "z"][: MODELS[name].dim]
    copula = MODELS[name].with_names(names)
    sample = copula.rvs(4, rng=0, frame="pandas")
    assert list(sample) == copula.rvs(1, frame="polars").columns == names
    expected = copula.cdf(sample.to_numpy())
    assert_array_equal(copula.cdf(sample[names[::-1]]), expected)
    assert copula.cdf(sample.iloc[0][::-1]) == copula.cdf(dict(sample.iloc[0])) == expected[0]
    assert copula.marginal(["y", "x"]) == copula.marginal([1, 0])
    assert copula.marginal(["y", "x"]).names == ("y", "x") and copula.reflect("y").names == copula.names
    assert list(copula.tail_dependence(frame="pandas").lower.index) == names
    with pytest.raises(ValueError, match=r"lacks \['y'\] and has the unknown \['w'\]"):
        copula.cdf(sample.rename(columns={"y": "w"}))
    with pytest.raises(ValueError, match="row 0, column 'y' is 2"):
        copula.sf(sample.assign(y=2))
    if copula.has_density:
        assert (copula.conditional_rvs(3, given={"y": 0.3}, frame="pandas")["y"] == 0.3).all()


def test_labelled_parameters_are_matched_by_name():
    model = MODELS["gaussian"].with_names(["a", "b", "c"])
    corr = pd.DataFrame(model.corr, index=model.names, columns=model.names)
    assert bf.Gaussian(corr.iloc[::-1]) == model
    frechet = MODELS["factor_frechet"].with_names(model.names)
    alpha, gamma = frechet.pair_weights(frame="pandas")
    assert_allclose(bf.FactorFrechet.from_pairs(alpha, gamma.iloc[::-1, ::-1]).gamma, gamma, atol=1e-12)
    by_name = bf.credit.loss_distribution(frechet, pd.Series({"c": 0.3, "a": 0.1, "b": 0.2}), {"b": 2, "c": 3, "a": 1})
    assert_array_equal(by_name.pmf, bf.credit.loss_distribution(frechet, [0.1, 0.2, 0.3], [1, 2, 3]).pmf)
    with pytest.raises(ValueError, match="differently"):
        bf.Mixture([model, frechet.marginal(["b", "a", "c"])], [0.5, 0.5])


def test_raw_data_inside_the_unit_interval_is_warned_about():
    with pytest.warns(UserWarning, match="far from uniform.*pseudo_obs"):
        bf.Gaussian.fit(U / 20)
