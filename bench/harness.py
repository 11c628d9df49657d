"""Times a workload beside its peers, interleaved and on one thread, and writes results into the docs."""

import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import bfcopula as bf

DOCS = Path(__file__).resolve().parents[1] / "docs"


class Race(NamedTuple):
    """`seconds` is ours; `peers` gives each peer's, for the same amount of work."""

    workload: str
    seconds: float
    peers: dict[str, float]
    target: float

    def row(self) -> list[str]:
        peer = min(self.peers, key=self.peers.__getitem__)
        ratio = self.peers[peer] / self.seconds
        shown = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.1f}"
        return [
            self.workload,
            duration(self.seconds),
            peer,
            duration(self.peers[peer]),
            shown,
            f"{self.target:,g}" + " (missed)" * bool(ratio < self.target),
        ]


def duration(seconds: float) -> str:
    scale, unit = next(((s, u) for s, u in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= s), (1e-9, "ns"))
    return f"{seconds / scale:.{3 if seconds / scale < 999 else 4}g} {unit}"


def fastest(
    calls: dict[str, Callable[[], Any]], rounds: int = 5, budget: float = 4.0
) -> tuple[dict[str, float], dict[str, Any]]:
    """Each call's best time and its answer. A quick call repeats within a round; a slow one stops at the budget."""
    best, spent, answers = dict.fromkeys(calls, np.inf), dict.fromkeys(calls, 0.0), {}
    for _ in range(rounds):
        for name, call in calls.items():
            until = spent[name] + 0.05
            while spent[name] < min(until, budget):
                start = time.perf_counter()
                answers[name] = call()
                seconds = time.perf_counter() - start
                best[name], spent[name] = min(best[name], seconds), spent[name] + seconds
    return best, answers


def race(
    workload: str,
    ours: Callable[[], Any],
    peers: dict[str, Callable[[], Any]],
    target: float,
    agree: Callable[[Any, Any], None],
    peer_share: float = 1,
) -> Race:
    """`agree(ours, theirs)` raises if the answers differ. Slow peers may do only `peer_share` of the rows."""
    seconds, answers = fastest({"ours": ours, **peers})
    for peer in peers:
        agree(answers["ours"], answers[peer])
    return Race(workload, seconds.pop("ours"), {peer: own / peer_share for peer, own in seconds.items()}, target)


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
    """The job's seconds, and the MB that it adds to the peak memory after the set-up. Linux only."""
    script = f"""
import time, numpy as np, bfcopula as bf
def megabytes(field):
    return next(int(line.split()[1]) for line in open('/proc/self/status') if line.startswith(field)) / 1024
bf.set_threads(1)
{setup}
open('/proc/self/clear_refs', 'w').write('5')
before, seconds = megabytes('VmRSS'), []
while len(seconds) < 5 and sum(seconds) < 2:
    start = time.perf_counter()
    {job}
    seconds.append(time.perf_counter() - start)
print(min(seconds), megabytes('VmHWM') - before)
"""
    seconds, megabytes = subprocess.run(
        [sys.executable, "-c", script], check=True, stdout=subprocess.PIPE, text=True
    ).stdout.split()
    return float(seconds), float(megabytes)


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
    return (
        f"{cpu[1] if cpu else platform.machine()}, {os.cpu_count()} cores, "
        f"SIMD level {bf.build_info()['simd']}; bfcopula {bf.__version__}, Python {platform.python_version()}, "
        f"{versions}."
    )


def publish(page: str, section: str, text: str) -> None:
    """Replaces the marked section of a page in the docs."""
    path = DOCS / page
    start, end = f"<!-- {section} -->", f"<!-- /{section} -->"
    before, rest = path.read_text().split(start)
    path.write_text(f"{before}{start}\n{text}\n{end}{rest.split(end)[1]}")
    print(text, flush=True)
