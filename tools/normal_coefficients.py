"""Writes the polynomial coefficients of the SIMD normal cdf and quantile.

Run: python tools/normal_coefficients.py > cpp/src/numerics/simd/normal_coefficients.hpp, then clang-format it.
"""

import mpmath as mp

mp.mp.dps = 60
TAIL_SHIFT = 4
QUANTILE_REACH = 8


def scaled_tail(t: mp.mpf) -> mp.mpf:
    x = TAIL_SHIFT * (1 + t) / (1 - t)
    return mp.ncdf(-x) * mp.exp(x * x / 2) * (x + TAIL_SHIFT)


def scaled_quantile(t: mp.mpf) -> mp.mpf:
    centred = mp.sqrt(-mp.expm1(-(t + 1) * QUANTILE_REACH / 2))
    return mp.sqrt(2) * mp.erfinv(centred) / centred


def declare(name: str, coefficients: list[mp.mpf]) -> str:
    return f"constexpr double {name}[] = {{{', '.join(repr(float(c)) for c in coefficients)}}};"


print(f"""// Written by tools/normal_coefficients.py. Coefficients run from the highest power down.
#pragma once

namespace bfcopula::detail {{

// Phi(-x) exp(x^2 / 2) (x + shift), in t = (x - shift) / (x + shift), for x from 0 to 40.
constexpr double kTailShift = {TAIL_SHIFT};
{declare("kTailPolynomial", mp.chebyfit(scaled_tail, [-1, mp.mpf(36) / 44], 22))}

// The quantile of u over 2u - 1, in t = 2w / reach - 1, for w = -log(4u(1 - u)) up to the reach.
constexpr double kQuantileReach = {QUANTILE_REACH};
{declare("kQuantilePolynomial", mp.chebyfit(scaled_quantile, [-1, 1], 27))}

}}  // namespace bfcopula::detail""")
