"""Hazard curves and discount curves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, Self, TypeAlias, get_args, overload

import numpy as np

from .. import _core
from .._support.inputs import Array, choice, floats, number, vector
from .._support.text import short
from ._dates import Schedule

Premium: TypeAlias = Literal["accrued", "arrears", "advance"]


class QuotedTenors:
    """The maturities of a curve's quotes, in years or as schedules, and the conventions of those in years."""

    def __init__(self, tenors: Any, frequency: float, premium: Premium) -> None:
        listed = [tenors] if isinstance(tenors, Schedule) else tenors
        self.tenors: tuple[float, ...] | tuple[Schedule, ...]
        if np.iterable(listed) and any(isinstance(own, Schedule) for own in listed):
            if not all(isinstance(own, Schedule) for own in listed):
                raise TypeError("tenors must all be in years, or all be schedules")
            if len({own.trade for own in listed}) > 1:
                raise ValueError("the schedules of one curve must share their trade date")
            self.tenors = tuple(listed)
        else:
            years = vector(listed, "tenors")
            if not (len(years) and np.all(np.diff(years, prepend=0) > 0) and np.isfinite(years[-1])):
                raise ValueError(f"tenors must be positive, finite and increasing, but are {short(years)}")
            self.tenors = tuple(years.tolist())
        self.state = self.tenors, number(frequency, "frequency"), premium

    def __eq__(self, other: object) -> bool:
        return isinstance(other, QuotedTenors) and self.state == other.state

    def __hash__(self) -> int:
        return hash(self.state)

    def schedules(self) -> list[_core.Schedule]:
        _, frequency, premium = self.state
        kind = premium_kind(premium)
        return [
            own._spot if isinstance(own, Schedule) else _core.Schedule.regular(own, frequency, kind, 0.0)
            for own in self.tenors
        ]

    def labels(self) -> tuple[str, ...]:
        return tuple(str(own.maturity) if isinstance(own, Schedule) else f"{own:g}Y" for own in self.tenors)

    def quotes(self, spreads: Any, upfronts: Any, quoted: str) -> list[_core.SwapQuote]:
        """The argument that is `quoted` needs a value for each tenor, and the other may have one for all."""
        columns = []
        for argument, values in (("spreads" if quoted == "spreads" else "coupon", spreads), ("upfronts", upfronts)):
            own = vector(values, argument)
            if len(own) != len(self.tenors) and (argument == quoted or len(own) != 1):
                raise ValueError(f"tenors has length {len(self.tenors)}, but {argument} has length {len(own)}")
            columns.append(np.broadcast_to(own, len(self.tenors)).tolist())
        return [_core.SwapQuote(*own) for own in zip(self.schedules(), *columns, strict=True)]


class _Curve:
    _curve: _core.Curve

    def __init__(self, times: Any, rates: Any) -> None:
        self._curve = _core.Curve(vector(times, "times").tolist(), vector(rates, "rates").tolist())

    @classmethod
    def flat(cls, rate: float) -> Self:
        """One rate for all time.

        Args:
            rate: A year, continuously compounded.

        Returns:
            A curve with no `times`.
        """
        return cls([], [number(rate, "rate")])

    @property
    def times(self) -> Array:
        """The end of each rate's period, in years. Empty for a flat curve."""
        return np.array(self._curve.times)

    @property
    def rates(self) -> Array:
        """The rate in each period."""
        return np.array(self._curve.rates)

    def _integral(self, time: Any) -> Array:
        times = floats(time, "time")
        return self._curve.integral(times).reshape(times.shape)[()]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.times, self.rates)

    def __repr__(self) -> str:
        name = type(self).__name__
        return (
            f"{name}({short(self.times)}, {short(self.rates)})"
            if len(self.times)
            else f"{name}.flat({self.rates[0]:g})"
        )


class DiscountCurve(_Curve):
    """Forward rates that are constant over periods. The discount factor is exp(-their integral).

    Args:
        times: The end of each period, in years.
        rates: Continuously compounded. rates[k] holds up to times[k], and the last one for ever.

    >>> round(float(bf.credit.DiscountCurve([1, 2], [0.02, 0.04]).discount(2)), 6)
    0.941765
    """

    @classmethod
    def from_factors(cls, times: Any, factors: Any) -> Self:
        """The curve through some discount factors, log-linear between them.

        Args:
            times: Positive and increasing, in years.
            factors: The value today of 1 paid at each.

        Returns:
            A discount curve.
        """
        curve = _core.Curve.from_factors(vector(times, "times").tolist(), vector(factors, "factors").tolist())
        return cls(curve.times, curve.rates)

    @classmethod
    def from_zero_rates(cls, times: Any, rates: Any) -> Self:
        """The curve through the discount factors exp(-rate time).

        Args:
            times: Positive and increasing, in years.
            rates: The continuously compounded zero rate to each.

        Returns:
            A discount curve.
        """
        checked = cls(times, rates)
        return cls.from_factors(times, np.exp(-checked.rates * vector(times, "times")))

    @overload
    def discount(self, time: float) -> float: ...
    @overload
    def discount(self, time: Sequence[float] | Array) -> Array: ...
    def discount(self, time: Any) -> float | Array:
        """The value today of 1 paid at this time.

        Args:
            time: In years from today; or an array.

        Returns:
            A float, or an array in the shape of `time`.
        """
        return np.exp(-self._integral(time))


class HazardCurve(_Curve):
    """A name's default intensity, constant over periods. The chance of survival is exp(-its integral).

    Args:
        times: The end of each period, in years.
        rates: A year. rates[k] holds up to times[k], and the last one for ever.

    >>> round(float(bf.credit.HazardCurve([1, 5], [0.01, 0.02]).survival(3)), 6)
    0.951229
    """

    #: Hedges are taken in the quotes that built the curve.
    _quoted: QuotedTenors | None = None

    def __init__(self, times: Any, rates: Any) -> None:
        super().__init__(times, rates)
        if self.rates.min() < 0:
            raise ValueError(f"a hazard rate must not be negative, but is {self.rates.min()}")

    @classmethod
    def from_spreads(
        cls,
        tenors: Any,
        spreads: Any,
        *,
        recovery: float,
        rate: float | DiscountCurve,
        frequency: float = 4,
        premium: Premium = "accrued",
    ) -> Self:
        """Bootstraps the curve that reprices par CDS spreads.

        Args:
            tenors: The swaps' maturities, in years or as `Schedule`s.
            spreads: One for each tenor: a year, and not in basis points.
            recovery: The share that is recovered on default.
            rate: A flat continuously compounded rate, or a `DiscountCurve`.
            frequency, premium: The coupons a year and how they are paid, as in `price_tranche`, for tenors in years.

        Returns:
            A curve with a rate for each tenor. It remembers the tenors, for hedges.

        >>> bf.credit.HazardCurve.from_spreads([3, 5], [0.006, 0.006], recovery=0.4, rate=0).rates.round(5).tolist()
        [0.01, 0.01]
        """
        quoted = QuotedTenors(tenors, frequency, premium)
        quotes = quoted.quotes(spreads, 0.0, "spreads")
        return cls._quoted_at(_core.bootstrap_hazard(quotes, number(recovery, "recovery"), discounting(rate)), quoted)

    @classmethod
    def from_upfronts(
        cls,
        tenors: Any,
        upfronts: Any,
        coupon: Any,
        *,
        recovery: float,
        rate: float | DiscountCurve,
        frequency: float = 4,
        premium: Premium = "accrued",
    ) -> Self:
        """Bootstraps the curve that reprices CDS upfronts.

        Args:
            tenors: The swaps' maturities, in years or as `Schedule`s.
            upfronts: One for each tenor: clean, and as shares of the notional.
            coupon: The running spread a year: one for all, or one for each tenor.
            recovery: The share that is recovered on default.
            rate: A flat continuously compounded rate, or a `DiscountCurve`.
            frequency, premium: The coupons a year and how they are paid, as in `price_tranche`, for tenors in years.

        Returns:
            A curve with a rate for each tenor. It remembers the tenors, for hedges.
        """
        quoted = QuotedTenors(tenors, frequency, premium)
        quotes = quoted.quotes(coupon, upfronts, "upfronts")
        return cls._quoted_at(_core.bootstrap_hazard(quotes, number(recovery, "recovery"), discounting(rate)), quoted)

    @classmethod
    def _quoted_at(cls, curve: _core.Curve, quoted: QuotedTenors) -> Self:
        result = cls(curve.times, curve.rates)
        result._quoted = quoted
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), self._quoted and self._quoted.state

    def __setstate__(self, state: tuple[Any, float, Premium]) -> None:
        self._quoted = QuotedTenors(*state)

    @overload
    def survival(self, time: float) -> float: ...
    @overload
    def survival(self, time: Sequence[float] | Array) -> Array: ...
    def survival(self, time: Any) -> float | Array:
        """The chance of no default by this time.

        Args:
            time: In years from today; or an array.

        Returns:
            A float, or an array in the shape of `time`.
        """
        return np.exp(-self._integral(time))

    @overload
    def default_probability(self, time: float) -> float: ...
    @overload
    def default_probability(self, time: Sequence[float] | Array) -> Array: ...
    def default_probability(self, time: Any) -> float | Array:
        """The chance of default by this time.

        Args:
            time: In years from today; or an array.

        Returns:
            A float, or an array in the shape of `time`.
        """
        return -np.expm1(-self._integral(time))


def premium_kind(premium: Premium) -> _core.Premium:
    choice(premium, "premium", get_args(Premium))
    return _core.Premium.__members__[premium]


def discounting(rate: float | DiscountCurve) -> _core.Curve:
    return rate._curve if isinstance(rate, DiscountCurve) else _core.Curve([], [number(rate, "rate")])


def hazard_curve(hazard: float | HazardCurve) -> _core.Curve:
    return hazard._curve if isinstance(hazard, HazardCurve) else _core.Curve([], [number(hazard, "hazard")])
