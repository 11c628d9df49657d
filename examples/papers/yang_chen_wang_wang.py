"""Yang, Chen, Wang and Wang (2015), Composite Bernstein copulas. With --full it runs for days."""

import itertools
from collections.abc import Callable

import numpy as np

import bfcopula as bf
from common import arguments, compare, log_returns

options = arguments(__doc__)
repetitions, ticks = (10_000, 100) if options.full else (8, 10)
GRID = np.array(list(itertools.product((np.arange(ticks) + (1 if options.full else 0.5)) / ticks, repeat=2)))
BOUNDS = {"M": bf.Comonotonic(2), "independence": bf.Independence(2), "W": bf.Countermonotonic()}
print(f"Distances are means over {ticks} by {ticks} points, and simulations repeat {repetitions} times.")


def numbers(text: str) -> np.ndarray:
    """The tables below are in units of 1e-4."""
    return np.array(text.split(), float) / 1e4


degrees = [10, 20, 30, 40, 100, 200][: 6 if options.full else 4]
for rho, published in (
    (0.7, "39 112 252 24  27 59 132 22  25 42 91 21  22 34 71 20  21 23 34 21  20 21 26 20"),
    (-0.7, "238 100 52 25  118 57 33 23  78 42 30 22  58 35 25 21  32 24 22 20  23 20 20 21"),
):
    target = bf.Gaussian(rho)
    ours = [
        [
            np.abs(bf.CompositeBernstein(target, base, m=m).cdf(GRID) - target.cdf(GRID)).mean()
            for base in [*BOUNDS.values(), target]
        ]
        for m in degrees
    ]
    compare(
        f"Table 2.1, rho = {rho}; the paper's floor of 0.002 is simulation noise",
        ours,
        numbers(published)[: 4 * len(degrees)],
        degrees,
        [*BOUNDS, "target"],
        5,
    )


def risk(true: bf.Copula, rows: int, m: object, base_of: Callable[[np.ndarray], bf.Copula]) -> float:
    """The mean distance of the estimate from the truth, with known margins as in the paper."""
    exact, samples = true.cdf(GRID), (true.rvs(rows, rng=seed) for seed in range(repetitions))
    return np.mean(
        [
            np.abs(bf.CompositeBernstein.fit(u, m, base_of(u), ranks=False).copula.cdf(GRID) - exact).mean()
            for u in samples
        ]
    )


GAUSSIAN, DEGREES = bf.Gaussian(0.7), [3, 7, 14, 30, 50]
BASES = {
    **{name: lambda u, bound=bound: bound for name, bound in BOUNDS.items()},
    "fitted Gaussian": lambda u: bf.Gaussian.fit(u).copula,
    "true": lambda u: GAUSSIAN,
    "empirical": lambda u: bf.CompositeBernstein.fit(u, 500, ranks=False).copula.target,
}
for title, true, rows, published in (
    ("4.2, N = 50", GAUSSIAN, 50, "250 374 718 234 227 408  304 327 442 301 297 402  343 347 383 342 340 407 "
                                  "374 373 381 373 372 415  387 386 390 387 386 418"),
    ("4.2, N = 200", GAUSSIAN, 200, "151 337 713 123 120 216  166 209 364 157 155 216  180 189 243 177 176 217 "
                                    "192 193 206 191 190 217  198 198 202 197 197 216"),
    ("4.3", bf.Clayton(1), 50, "309 317 634 263  338 324 404 326  361 351 372 356  382 377 379 381  396 393 393 395"),
    ("4.3", bf.Clayton(3), 50, "258 430 771 264  321 367 489 325  356 367 408 358  387 389 400 388  400 400 405 400"),
    ("4.3", bf.StudentT(0.5, 5), 50, "285 325 662 248 317 330 441 315 349 356 394 353 375 379 390 378 390 392 398 392"),
    ("4.3", bf.StudentT(0.8, 5), 50, "258 443 784 257 346 389 505 348 388 400 441 389 416 419 431 416 429 431 436 430"),
    ("4.3", bf.Gumbel(1.5), 50, "299 290 631 223  298 293 399 280  325 320 354 319  353 350 358 351  368 366 370 367"),
    ("4.3", bf.Gumbel(2.5), 50, "267 465 816 266  351 404 533 352  388 405 450 388  417 423 436 417  432 434 441 432"),
):  # fmt: skip
    names = list(BASES)[: len(numbers(published)) // len(DEGREES)]
    shown = DEGREES if options.full else DEGREES[:3]
    ours = [[risk(true, rows, m, BASES[name]) for name in names] for m in shown]
    compare(f"Table {title}, {true}", ours, numbers(published)[: np.size(ours)], shown, names, 4)

DEGREES = [3, 5, 10, 20, 30, 40, 50, 200]
for name, published in (
    ("M", """95 94 111 133 149 161 161 213  89 107 106 108 127 116 118 147  106 118 107 110 118 118 117 119
        136 112 113 117 119 117 122 132  148 116 119 117 132 126 125 124  151 124 119 124 127 128 133 127
        166 116 118 126 131 124 125 136  215 153 126 119 130 117 137 139"""),
    ("independence", """371 327 292 282 267 262 256 260  341 264 212 204 198 174 179 180
        300 224 183 151 147 145 149 137  280 205 151 129 126 122 128 138  270 191 153 124 137 133 132 127
        258 196 145 135 132 132 135 127  262 178 147 131 133 129 129 137  263 187 143 124 132 119 138 139"""),
):  # fmt: skip
    ours = [risk(bf.Gumbel(2.5), 500, m, BASES[name]) for m in itertools.product(DEGREES, DEGREES)]
    compare(f"Table 4.4, base {name}", ours, numbers(published), DEGREES, DEGREES, 4)

print("\nThe paper's SPY and NASDAQ data are not available, so table 4.5 is redone on the S&P 500 and NASDAQ in arch.")
returns = log_returns()[["sp500", "nasdaq"]].to_numpy()
residuals = np.column_stack([own[1:] - np.polyval(np.polyfit(own[:-1], own[1:], 1), own[:-1]) for own in returns.T])
train, test = (bf.pseudo_obs(half) for half in np.array_split(np.random.default_rng(0).permutation(residuals), 2))
models = {"Gaussian": bf.Gaussian.fit(train).copula, "Gumbel": bf.Gumbel.fit(train).copula}
models |= {
    f"{name}, m = {m}": bf.CompositeBernstein.fit(train, m, BOUNDS[name]).copula
    for name in ("M", "independence")
    for m in DEGREES
}
ours = [
    [1e3 * np.abs(model.cdf(share * GRID) - bf.Empirical(test).cdf(share * GRID)).mean() for share in (1, 0.05, 0.01)]
    for model in models.values()
]
published = """16292 11262 13118  47681 36895 13997
    39409 23443 3606  33739 19946 3079  27408 13858 2501  20906 9791 2936  18766 8258 4261  17323 7716 5217
    16297 7702 6431  15406 8837 9355  378040 102103 23568  244224 94493 23218  124731 80679 22511  60320 61239 21234
    38730 50689 20348  28096 42333 19614  22997 38635 19114  16491 16745 14716"""
compare(
    "Table 4.5, on other data, in units of 1e-3",
    ours,
    numbers(published),
    list(models),
    ["overall", "lowest 5%", "lowest 1%"],
    2,
)
