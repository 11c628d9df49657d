"""Writes the polynomial coefficients of the SIMD exponential, normal cdf and normal quantile.

Run: python tools/normal_coefficients.py > cpp/src/numerics/simd/normal_coefficients.hpp, then clang-format it.
"""

import mpmath as mp

mp.mp.dps = 60
TAIL_REACH = 40
QUANTILE_REACH = 8


def tail_ratio(degree: int) -> tuple[list[mp.mpf], list[mp.mpf]]:
    """Fits Phi(-x) exp(x^2 / 2), exactly at 0, by the reweighted least squares of Sanathanan and Koerner (1963)."""
    # Chebyshev points in x / (x + 4), in which the function is nearly a polynomial.
    shares = [mp.sin(mp.pi * (k + 0.5) / 200) ** 2 * TAIL_REACH / (TAIL_REACH + 4) for k in range(100)]
    points = [(x, mp.ncdf(-x) * mp.exp(x * x / 2)) for x in (4 * share / (1 - share) for share in shares)]
    bottom = [mp.mpf(1)]
    for _ in range(6):
        rows, right = [], []
        for x, value in points:
            weight, powers = 1 / (value * mp.polyval(bottom, x)), [x**k for k in range(degree, 0, -1)]
            rows.append([weight * power for power in powers[1:]] + [-weight * value * power for power in powers])
            right.append(weight * (value - 0.5))
        solution = list(mp.qr_solve(mp.matrix(rows), mp.matrix(right))[0])
        top, bottom = [*solution[: degree - 1], 0.5], [*solution[degree - 1 :], 1]
    return top, bottom


def exponential_slope(r: mp.mpf) -> mp.mpf:
    return mp.hyp1f1(1, 2, r)


def scaled_quantile(t: mp.mpf) -> mp.mpf:
    centred = mp.sqrt(-mp.expm1(-(t + 1) * QUANTILE_REACH / 2))
    return mp.sqrt(2) * mp.erfinv(centred) / centred


def declare(name: str, coefficients: list[mp.mpf]) -> str:
    return f"constexpr double {name}[] = {{{', '.join(repr(float(c)) for c in coefficients)}}};"


numerator, denominator = tail_ratio(10)
print(f"""// Written by tools/normal_coefficients.py. Coefficients run from the highest power down.
#pragma once

namespace bfcopula::detail {{

// (exp(r) - 1) / r, for r within log(2) / 2 of 0.
{declare("kExponentialSlope", mp.chebyfit(exponential_slope, [-mp.log(2) / 2, mp.log(2) / 2], 11))}

// Phi(-x) exp(x^2 / 2) as a ratio, for x from 0 to the reach.
constexpr double kTailReach = {TAIL_REACH};
{declare("kTailNumerator", numerator)}
{declare("kTailDenominator", denominator)}

// The quantile of u over 2u - 1, in t = 2w / reach - 1, for w = -log(4u(1 - u)) up to the reach.
constexpr double kQuantileReach = {QUANTILE_REACH};
{declare("kQuantilePolynomial", mp.chebyfit(scaled_quantile, [-1, 1], 27))}

}}  // namespace bfcopula::detail""")
