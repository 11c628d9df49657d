"""Threads, latency, the share of the CPU's peak, and how time and memory grow."""

import compileall
import json
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np

import bfcopula as bf
from harness import duration, fastest, in_new_process, markdown
from races_credit import HAZARDS, POOL, TERMS
from races_frechet import frechet

ROOT = Path(__file__).resolve().parents[1]


def native() -> dict[str, float]:
    """Builds native.cpp against the installed library, and runs it."""
    library = Path(bf.cmake_dir()).parents[1] / "libbfcopula.a"
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "native"
        includes = [f"-I{ROOT / 'cpp' / part}" for part in ("include", "src")]
        subprocess.run(
            ["c++", "-std=c++17", "-O2", *includes, ROOT / "bench" / "native.cpp", library, "-pthread", "-o", program],
            check=True,
        )
        return json.loads(subprocess.run([program], check=True, capture_output=True).stdout)


def on_two_threads(job: object) -> str:
    def with_threads(count: int) -> object:
        bf.set_threads(count)
        return job()

    seconds = fastest({count: lambda count=count: with_threads(count) for count in (2, 1)}, rounds=7)[0]
    bf.set_threads(1)
    return f"{seconds[1] / seconds[2]:.2f} times"


def import_seconds(module: str) -> float:
    script = f"import time; start = time.perf_counter(); import {module}; print(time.perf_counter() - start)"
    return float(subprocess.run([sys.executable, "-c", script], check=True, capture_output=True).stdout)


def costs() -> str:
    copula = frechet(10, 20)
    u, measured = copula.rvs(1_000_000, rng=0), native()
    row = u[0].copy()
    # pip compiles an installed package, as it has NumPy, but not an editable one.
    compileall.compile_dir(Path(bf.__file__).parent, quiet=1)
    imports = np.min([[import_seconds("numpy"), import_seconds("bfcopula")] for _ in range(15)], axis=0)
    tranche = fastest(
        {
            wanted: lambda wanted=wanted: bf.credit.price_tranche(
                POOL, HAZARDS, 0.03, 0.07, sensitivities=wanted, **TERMS
            )
            for wanted in (False, True)
        }
    )[0]
    rows = [
        ["Speed-up on two threads: logpdf, 1,000,000 rows", on_two_threads(lambda: copula.logpdf(u))],
        ["Speed-up on two threads: rvs, 1,000,000 rows", on_two_threads(lambda: copula.rvs(len(u), rng=0))],
        ["Speed-up on two threads: fit, 100,000 rows", on_two_threads(lambda: bf.BernsteinFrechet.fit(u[:100_000]))],
        ["The CPU's measured multiply-add peak, on one core", f"{measured['peak'] / 1e9:.1f} billion a second"],
        [
            "The density's share of that peak, counting 4 multiplies or multiply-adds a state and column",
            f"{measured['density'] / measured['peak']:.0%}",
        ],
        [
            "One row's logpdf from Python",
            duration(min(timeit.repeat(lambda: copula.logpdf(row), number=2000, repeat=20)) / 2000),
        ],
        ["One row's logpdf from C++", duration(measured["latency"])],
        ["`import bfcopula`, beyond `import numpy`", duration(imports[1] - imports[0])],
        [
            "All 125 sensitivities of the Gaussian tranche, with its price",
            f"{tranche[True] / tranche[False]:.1f} prices",
        ],
    ]
    return markdown(["Measure", "Result"], rows)


MODEL = "c = bf.BernsteinFrechet(np.linspace(0.3, 0.7, {n}), 0.05, m={m})"
POINTS = MODEL + "; u = c.rvs({rows}, rng=0); c.logpdf(u[:1])"
TWENTY_STEPS = "bf.BernsteinFrechet.fit(u, m=c.m, tol=1e-300, max_iter=20)"
QUIET = "; import warnings; warnings.simplefilter('ignore')"
UNEQUAL = (
    "; r = np.random.default_rng(0); p, e = r.uniform(0.001, 0.05, {n}), r.uniform(1, 10, {n}); import bfcopula.credit"
)
TIED = "u = bf.pseudo_obs(np.ceil(30 * bf.Gaussian.one_factor([0.6] * {n}).rvs({rows}, rng=0)))"
GROWTH = [
    ("logpdf", POINTS, "c.logpdf(u)", {"rows": 100_000, "n": 10, "m": 20}, ("rows", "n", "m")),
    ("cdf", POINTS, "c.cdf(u)", {"rows": 100_000, "n": 10, "m": 20}, ("rows", "n", "m")),
    ("rvs", MODEL + "; c.rvs(1)", "c.rvs({rows}, rng=0)", {"rows": 100_000, "n": 10, "m": 20}, ("rows", "n", "m")),
    ("20 EM steps", POINTS + QUIET, TWENTY_STEPS, {"rows": 10_000, "n": 10, "m": 20}, ("rows", "n", "m")),
    ("Whole fit", POINTS, "bf.BernsteinFrechet.fit(u)", {"rows": 100_000, "n": 10, "m": 20}, ("n",)),
    (
        "Empirical Bernstein fit on tied data, with 100 cdf and logpdf values",
        TIED,
        "c = bf.CompositeBernstein.fit(u, {m}).copula; c.cdf(u[:100]); c.logpdf(u[:100])",
        {"rows": 5000, "n": 50, "m": 20},
        ("n",),
    ),
    (
        "Loss law of unequal names",
        MODEL + UNEQUAL,
        "bf.credit.loss_distribution(c, p, e, 0.4)",
        {"n": 10_000, "m": 20},
        ("n",),
    ),
]


def growth() -> str:
    rows = []
    for name, setup, job, base, factors in GROWTH:
        first = None
        for factor in (None, *factors):
            sizes = {key: value * (10 if key == factor else 1) for key, value in base.items()}
            seconds, megabytes = in_new_process(setup.format(**sizes), job.format(**sizes))
            first = first or seconds
            shown = ", ".join(f"{key} = {value:,}" for key, value in sizes.items())
            rows.append(
                [name if factor is None else "", shown, duration(seconds), f"{seconds / first:.1f}", f"{megabytes:.1f}"]
            )
    return markdown(["Job", "Size", "Time", "Growth", "Extra peak memory (MB)"], rows)
