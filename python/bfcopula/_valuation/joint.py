"""A copula joined with its margins."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from typing import Any, Self, overload

import numpy as np

from .. import _core
from .._copula import OTHER_FORMATS, Copula, from_json, handle_of, load
from .._support.alignment import in_model_order, labels_of, read_rows
from .._support.columns import read_given
from .._support.files import replace_file
from .._support.frames import FrameKind, column_label, labelled, require_complete
from .._support.inputs import Array, RandomState, Rng, either_rng, seed_of, vector, whole_number
from .._support.points import Shape, read_grid, shaped
from .._support.sampling import Size, sample_shape
from .._support.scipy_laws import HoldsLaws, picklable
from .._support.totals import read_data
from .._support.types import Frame, FrameName, Grid, Matrix, Numbers, Point
from .data_source import DataSource
from .empirical_margin import tails_by_column
from .joint_conditionals import JointConditionals
from .joint_format import FORMAT, read_joint, write_joint
from .margin import atom_masses
from .margins import margin_of, quantiles, ranks_at_ends, read_margins, split_years
from .settings import Method, Settings
from .stress import Factors, Given
from .total import DEFAULT_TOL, Lines, TotalLoss, total_of


class JointDistribution(JointConditionals, HoldsLaws):
    """The law of X = (F_1^-1(U_1), ..., F_n^-1(U_n)), where U follows the copula C. Its cdf is C(F_1(x_1), ...).

    Args:
        copula: The dependence.
        margins: Whatever a `Margin` is made from: one for all the columns, a list, a mapping by name, or a table of
            simulated years. They may be discrete.

    >>> from scipy import stats
    >>> joint = bf.JointDistribution(bf.Gaussian(0.5), [stats.norm(), stats.lognorm(1)])
    >>> round(joint.cdf([0, 1]), 6)
    0.333333
    """

    def __init__(self, copula: Copula, margins: Any) -> None:
        handle_of(copula, "copula")
        self._copula = copula
        self._margins = read_margins(copula, margins := split_years(margins, copula.dim))
        if copula._labels is None and (labels := labels_of(margins, "margins")) and len(labels) == copula.dim:
            self._copula = copula._with_labels(labels.unnamed())

    @classmethod
    def from_data(cls, copula: Copula, data: Any, weights: Any = None, tails: Any = None) -> Self:
        """The copula with the empirical margins of raw data.

        Args:
            copula: The dependence.
            data: Of shape (rows, dim). A frame is matched to the copula by name, and each margin leaves out its NaN.
            weights: One for each row, as for `EmpiricalMargin`.
            tails: As for `EmpiricalMargin`: a share or a pair for every column, or a mapping by name.

        Returns:
            A joint distribution with an `EmpiricalMargin` for each column.
        """
        handle_of(copula, "copula")
        table = read_data(data, "data")
        values = in_model_order(table, copula._labels, "data")
        if copula._labels is None and table.labels is not None and len(table.labels) == copula.dim:
            copula = copula._with_labels(table.labels.unnamed())
        if weights is not None:
            weights = read_rows(weights, table.rows, "weights", "data", vector)
        shares = tails_by_column(tails, copula._labels, values.shape[1])
        names = copula.names or table.names
        sources = [
            DataSource.read(column, f"{column_label(names, position)} of data", weights, own)
            for position, (column, own) in enumerate(zip(values.T, shares, strict=True))
        ]
        return cls(copula, list(map(margin_of, sources)))

    @property
    def copula(self) -> Copula:
        """The dependence."""
        return self._copula

    @property
    def margins(self) -> tuple[Any, ...]:
        """Each column's own law."""
        return tuple(margin.law for margin in self._margins)

    def _rows(self, x: Any, others: tuple[Any, ...]) -> tuple[Array, Shape]:
        points, shape = read_grid(x, others, self._copula.dim, self._copula._labels, "x")
        if points.shape[1] != self._copula.dim:
            raise ValueError(f"x has {points.shape[1]} columns, but the copula has {self._copula.dim} dimensions")
        require_complete(points, self._copula.names, "x")
        return points, shape

    def _tails(self, points: Array, *, before: bool = False) -> Array:
        """Each column's (cdf, sf), of shape (2, rows, dim)."""
        pairs = zip((margin.source for margin in self._margins), points.T, strict=True)
        return np.stack([margin.tails_before(x) if before else margin.tails(x) for margin, x in pairs], axis=-1)

    @overload
    def cdf(self, x: Grid) -> Array: ...
    @overload
    def cdf(self, x: Point) -> float: ...
    @overload
    def cdf(self, x: float | Numbers, second: float | Numbers, /, *others: float | Numbers) -> Any: ...
    def cdf(self, x: Any, *others: Any) -> Any:
        """P(X <= x in every coordinate).

        Args:
            x: A point, rows of points or a grid, as for `Copula.cdf`, but on the margins' own scale.
            others: The other coordinates, if the first argument is just one.

        Returns:
            A float for one point, or an array with a value for each.
        """
        points, shape = self._rows(x, others)
        return shaped(self._copula.cdf(self._tails(points)[0]), shape)

    @overload
    def sf(self, x: Grid) -> Array: ...
    @overload
    def sf(self, x: Point) -> float: ...
    @overload
    def sf(self, x: float | Numbers, second: float | Numbers, /, *others: float | Numbers) -> Any: ...
    def sf(self, x: Any, *others: Any) -> Any:
        """P(X > x in every coordinate).

        Args:
            x: A point, rows of points or a grid, as for `Copula.cdf`, but on the margins' own scale.
            others: The other coordinates, if the first argument is just one.

        Returns:
            A float for one point, or an array with a value for each.
        """
        points, shape = self._rows(x, others)
        return shaped(self._copula.survival().cdf(self._tails(points)[1]), shape)

    @overload
    def logpdf(self, x: Grid) -> Array: ...
    @overload
    def logpdf(self, x: Point) -> float: ...
    @overload
    def logpdf(self, x: float | Numbers, second: float | Numbers, /, *others: float | Numbers) -> Any: ...
    def logpdf(self, x: Any, *others: Any) -> Any:
        """The log of the density in the continuous coordinates, times the probability of those that lie on an atom.

        Args:
            x: A point, rows of points or a grid, as for `Copula.cdf`, but on the margins' own scale.
            others: The other coordinates, if the first argument is just one.

        Returns:
            A float for one point, or an array with a value for each.
        """
        points, shape = self._rows(x, others)
        upper, lower = self._tails(points), self._tails(points, before=True)
        masses = atom_masses(lower, upper)
        values = np.zeros(len(points))
        for margin, column, mass in zip(self._margins, points.T, masses.T, strict=True):
            values[mass > 0] += np.log(mass[mass > 0])
            values[mass <= 0] += margin.source.log_density(column[mass <= 0]) if (mass <= 0).any() else 0
        possible = values > -np.inf
        values[possible] += self._copula._handle.logpdf_with_complement(*lower[:, possible], *upper[:, possible])
        return shaped(values, shape)

    @overload
    def pdf(self, x: Grid) -> Array: ...
    @overload
    def pdf(self, x: Point) -> float: ...
    @overload
    def pdf(self, x: float | Numbers, second: float | Numbers, /, *others: float | Numbers) -> Any: ...
    def pdf(self, x: Any, *others: Any) -> Any:
        """The exponential of `logpdf`.

        Args:
            x: A point, rows of points or a grid, as for `Copula.cdf`, but on the margins' own scale.
            others: The other coordinates, if the first argument is just one.

        Returns:
            A float for one point, or an array with a value for each.
        """
        density: Array = np.exp(self.logpdf(x, *others))
        return density if density.ndim else float(density)

    @overload
    def rvs(
        self,
        size: int,
        *,
        rng: Rng = None,
        start: int = 0,
        qmc: bool = False,
        frame: None = None,
        random_state: RandomState = None,
    ) -> Matrix: ...
    @overload
    def rvs(
        self,
        size: tuple[int, ...] | None = None,
        *,
        rng: Rng = None,
        start: int = 0,
        qmc: bool = False,
        frame: None = None,
        random_state: RandomState = None,
    ) -> Array: ...
    @overload
    def rvs(
        self,
        size: Size = None,
        *,
        rng: Rng = None,
        start: int = 0,
        qmc: bool = False,
        frame: FrameName,
        random_state: RandomState = None,
    ) -> Frame: ...
    def rvs(
        self,
        size: Size = None,
        *,
        rng: Rng = None,
        start: int = 0,
        qmc: bool = False,
        frame: FrameKind = None,
        random_state: RandomState = None,
    ) -> Any:
        """Scenarios: the copula's sample, through the margins' quantiles.

        Args:
            size: The number of rows; or a shape, to which the columns add a last axis. The default is one point.
            rng: A seed, a `numpy.random.Generator`, or None for fresh randomness.
            start: The first row wanted of an int seed's sample. Row i depends only on the seed and on i.
            qmc: Take scrambled Sobol points in place of random numbers.
            frame: "pandas" or "polars", for a labelled result.
            random_state: SciPy's name for `rng`, which also takes a `numpy.random.RandomState`. Give only one of the
                two.

        Returns:
            An array of shape (size, dim), or a frame.
        """
        shape = sample_shape(size, frame)
        u = self._copula.rvs(math.prod(shape), rng=rng, start=start, qmc=qmc, random_state=random_state)
        return labelled(quantiles(self._margins, u).reshape(*shape, self._copula.dim), self._copula._labels, frame)

    @overload
    def conditional_rvs(
        self,
        size: int,
        given: Mapping[Any, Any],
        rng: Rng = None,
        *,
        frame: None = None,
        random_state: RandomState = None,
    ) -> Matrix: ...
    @overload
    def conditional_rvs(
        self,
        size: int,
        given: Mapping[Any, Any],
        rng: Rng = None,
        *,
        frame: FrameName,
        random_state: RandomState = None,
    ) -> Frame: ...
    def conditional_rvs(
        self,
        size: int,
        given: Mapping[Any, Any],
        rng: Rng = None,
        *,
        frame: FrameKind = None,
        random_state: RandomState = None,
    ) -> Any:
        """A sample given some columns' values or intervals.

        Args:
            size: The number of rows.
            given: A value or a (lower, upper) by column, in its own units. None is an open end.
            rng: A seed, a `numpy.random.Generator`, or None for fresh randomness.
            frame: "pandas" or "polars", for a labelled result.
            random_state: SciPy's name for `rng`, which also takes a `numpy.random.RandomState`. Give only one of the
                two.

        Returns:
            An array of shape (size, dim), or a frame.
        """
        known = read_given(given, self._copula.dim, self._copula._labels, (-math.inf, math.inf))
        complement = np.empty((whole_number(size, "size"), self._copula.dim))
        ends = [ranks_at_ends(self._margins, self._copula.names, *own) for own in known]
        ranks = [
            _core.Given(own[0], *(_core.Probability(*end) for end in pair))
            for own, pair in zip(known, ends, strict=True)
        ]
        seed = seed_of(either_rng(rng, random_state))
        u = self._copula._handle.conditional_rvs(len(complement), ranks, seed, complement)
        scenarios = quantiles(self._margins, u, complement)
        for column, lower, upper in known:
            scenarios[:, column] = np.clip(scenarios[:, column], lower, upper)
        return labelled(scenarios, self._copula._labels, frame)

    def portfolio_loss(
        self,
        holdings: Any,
        *,
        given: Given = None,
        factors: Factors = None,
        method: Method = "auto",
        tol: float | None = None,
        paths: int | None = None,
        rng: Rng = None,
    ) -> TotalLoss:
        """The distribution of -(h_1 X_1 + ... + h_n X_n): what a portfolio loses, if X holds its assets' returns.

        Args:
            holdings: The money in each column, negative for a short position: one for all, a list, or by name. They
                multiply X as it is, so simple returns of 0.01 for 1% give the loss in money.
            given: A stress: a value or a (lower, upper) of X by column, in its own units, as for `conditional_rvs`.
            factors, method, tol, paths, rng: As for `aggregate`.

        Returns:
            A `RiskDistribution`, in which a gain is a negative loss.

        >>> from scipy import stats
        >>> joint = bf.JointDistribution(bf.Gaussian(0.5), stats.norm(0, 0.01))
        >>> round(joint.portfolio_loss([100, -100]).value_at_risk(0.99), 2)
        2.33
        """
        settings = Settings(self._copula, method, tol, paths, rng, default_tol=DEFAULT_TOL)
        return total_of(self._holding(holdings, given, factors), settings)

    def _holding(self, holdings: Any, given: Given, factors: Factors) -> Lines:
        return Lines.of_holdings(self._copula, self._margins, self._copula._labels, holdings, given, factors)

    def to_json(self) -> str:
        """The copula and the margins as versioned JSON, with every number kept to the bit.

        Each margin is written as `Margin.to_json` writes it. A distribution of your own raises `ValueError`, unless
        it is wrapped in a `Margin`, since only its table could be kept.

        Returns:
            The text, which `from_json` reads.

        >>> joint = bf.JointDistribution(bf.Clayton(2), bf.EmpiricalMargin([1, 2, 4]))
        >>> bf.from_json(joint.to_json()).margins[0].support()
        (1.0, 4.0)
        """
        return write_joint(self._copula, self._margins)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes `to_json()` to a file, which `load` reads. A failure leaves any older file whole.

        Args:
            path: The file to make or replace.
        """
        replace_file(path, self.to_json())

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """`bfcopula.from_json`, for a text that must hold a joint distribution.

        Args:
            text: What `to_json` gave.

        Returns:
            The joint distribution.
        """
        return cls._checked(from_json(text), "the text")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """`bfcopula.load`, for a file that must hold a joint distribution.

        Args:
            path: The file that `save` wrote.

        Returns:
            The joint distribution.
        """
        return cls._checked(load(path), os.fsdecode(path))

    @classmethod
    def _checked(cls, found: object, source: str) -> Self:
        if not isinstance(found, JointDistribution):
            held = "a copula with no margins" if isinstance(found, Copula) else "a margin alone"
            raise ValueError(f"{source} holds {held}; read it with bfcopula.load or from_json")
        return found if isinstance(found, cls) else cls(found.copula, found.margins)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._copula, picklable(self.margins, "the joint distribution"))

    def __repr__(self) -> str:
        return f"JointDistribution({self._copula!r}, {len(self._margins)} margins)"


OTHER_FORMATS[FORMAT] = lambda document: JointDistribution(*read_joint(document))
