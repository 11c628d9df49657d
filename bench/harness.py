"""Times a workload beside its peers, interleaved and on one thread, and writes results into the docs."""

import contextlib
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_info, threadpool_limits

import bfcopula as bf

ROOT = Path(__file__).resolve().parents[1]


class Timed(NamedTuple):
    """A call's seconds in each round, and its answer."""

    runs: np.ndarray
    answer: Any

    @property
    def seconds(self) -> float:
        return float(np.median(self.runs))

    def __str__(self) -> str:
        return duration(self.seconds)


class Race(NamedTuple):
    """Each peer's runs are for the same amount of work as ours."""

    workload: str
    ours: Timed
    peers: dict[str, Timed]

    def row(self) -> list[str]:
        name, peer = min(self.peers.items(), key=lambda item: item[1].seconds)
        return [self.workload, str(self.ours), name, str(peer), ratio(peer, self.ours)]


RACE_HEADER = ["Workload", "bfcopula", "Fastest peer", "Its time", "Ratio (range)"]


def duration(seconds: float) -> str:
    scale, unit = next(((s, u) for s, u in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= s), (1e-9, "ns"))
    return f"{seconds / scale:.{3 if seconds / scale < 999 else 4}g} {unit}"


def with_range(values: np.ndarray) -> str:
    middle = np.median(values)
    style = ",.0f" if middle >= 100 else ".1f" if middle >= 3 else ".2f"
    return f"{middle:{style}} ({values.min():{style}} to {values.max():{style}})"


def ratio(above: Timed, below: Timed) -> str:
    """The median of the rounds' own ratios, and their range."""
    return with_range(above.runs / below.runs)


def one_round(call: Callable[[], Any]) -> Timed:
    """A quick call repeats for 50 ms. One that answers with a `Timed` has timed itself, in another process."""
    seconds: list[float] = []
    while sum(seconds) < 0.05:
        start = time.perf_counter()
        answer = call()
        seconds.append(time.perf_counter() - start)
        if isinstance(answer, Timed):
            return answer
    return Timed(np.array(seconds), answer)


def timed(*calls: Callable[[], Any], budget: float = 6) -> list[Timed]:
    """The calls take turns for 9 rounds, or for as few as 3 once they have used the budget of seconds."""
    rounds: list[list[Timed]] = []
    end = time.perf_counter() + budget
    while len(rounds) < 3 or (len(rounds) < 9 and time.perf_counter() < end):
        rounds.append([one_round(call) for call in calls])
    return [Timed(np.array([run.seconds for run in own]), own[-1].answer) for own in zip(*rounds, strict=True)]


def race(
    workload: str,
    ours: Callable[[], Any],
    peers: dict[str, Callable[[], Any]],
    agree: Callable[[Any, Any], None],
    peer_share: float = 1,
) -> Race:
    """`agree(ours, theirs)` raises if the answers differ. Slow peers may do only `peer_share` of the rows."""
    own, *others = timed(ours, *peers.values())
    for other in others:
        agree(own.answer, other.answer)
    scaled = [Timed(other.runs / peer_share, other.answer) for other in others]
    return Race(workload, own, dict(zip(peers, scaled, strict=True)))


@contextlib.contextmanager
def worker(*command: str | Path) -> Iterator[Callable[[str], Timed]]:
    """A process that answers each job's name with a line of JSON: the seconds of its runs, and its result."""
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def ask(job: str) -> Timed:
            print(job, file=process.stdin, flush=True)
            runs, answer = json.loads(process.stdout.readline())
            return Timed(np.array(runs), answer)

        yield ask


@contextlib.contextmanager
def cpp_worker(source: str, *libraries: str | Path) -> Iterator[Callable[[str], Timed]]:
    with tempfile.TemporaryDirectory() as folder:
        program, includes = Path(folder) / "worker", [f"-I{ROOT / 'cpp' / part}" for part in ("include", "src")]
        options = ["-std=c++17", "-O3", "-DNDEBUG", "-pthread", *includes]
        subprocess.run(["c++", *options, ROOT / "bench" / source, *libraries, "-o", program], check=True)
        with worker(program) as ask:
            yield ask


def close(rtol: float = 0, atol: float = 0) -> Callable[[Any, Any], None]:
    def agree(ours: Any, theirs: Any) -> None:
        theirs = np.ravel(theirs)
        np.testing.assert_allclose(np.ravel(ours)[: len(theirs)], theirs, rtol=rtol, atol=atol)

    return agree


def same_law(ours: Any, theirs: Any) -> None:
    """Two samples with uniform margins and the same rank correlations, within sampling error."""
    first, second = np.asarray(ours), np.asarray(theirs)
    slack = 7 / np.sqrt(min(len(first), len(second)))
    np.testing.assert_allclose([first.mean(axis=0), second.mean(axis=0)], 0.5, atol=slack / 3)
    np.testing.assert_allclose(np.corrcoef(first.T), np.corrcoef(second.T), atol=slack)


def in_new_process(setup: str, job: str) -> tuple[float, float]:
    """The job's median seconds, and the MB that it adds to the peak memory after the set-up. Linux only."""
    script = f"""
import time, numpy as np, bfcopula as bf
def megabytes(field):
    return next(int(line.split()[1]) for line in open('/proc/self/status') if line.startswith(field)) / 1024
bf.set_threads(1)
{setup}
open('/proc/self/clear_refs', 'w').write('5')
before, seconds = megabytes('VmRSS'), []
while len(seconds) < 3 or (len(seconds) < 9 and sum(seconds) < 2):
    start = time.perf_counter()
    {job}
    seconds.append(time.perf_counter() - start)
print(np.median(seconds), megabytes('VmHWM') - before)
"""
    seconds, megabytes = subprocess.run(
        [sys.executable, "-c", script], check=True, stdout=subprocess.PIPE, text=True
    ).stdout.split()
    return float(seconds), float(megabytes)


def one_thread() -> None:
    """Holds this library, NumPy's BLAS and OpenMP to one thread, here and in child processes."""
    os.environ.update({f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "NUMBA", "OPENTURNS")})
    threadpool_limits(1)
    bf.set_threads(1)


def stock_returns() -> pd.DataFrame:
    """Daily log returns of skfolio's 20 stocks."""
    from skfolio.datasets import load_sp500_dataset

    return np.log(load_sp500_dataset()).diff().dropna()


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join("| " + " | ".join(line) + " |" for line in (header, ["---"] * len(header), *rows))


def machine(*packages: str) -> str:
    info = Path("/proc/cpuinfo")
    cpu = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", *packages))
    kernels = ", ".join(sorted({own["architecture"] for own in threadpool_info() if own.get("architecture")}))
    return (
        f"{cpu[1] if cpu else platform.machine()}, {os.cpu_count()} cores, "
        f"SIMD level {bf.build_info()['simd']}, BLAS kernels for {kernels or 'this CPU'}; "
        f"bfcopula {bf.__version__}, Python {platform.python_version()}, "
        f"{versions}."
    )


def publish(page: str, section: str, text: str) -> None:
    """Replaces the marked section of a page in the docs."""
    path = ROOT / "docs" / page
    start, end = f"<!-- {section} -->", f"<!-- /{section} -->"
    before, rest = path.read_text().split(start)
    path.write_text(f"{before}{start}\n{text}\n{end}{rest.split(end)[1]}")
    print(text, flush=True)
