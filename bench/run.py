"""Runs every speed benchmark, and writes the tables in docs/benchmarks.md.

Name some groups, such as `evaluation kendall`, to run and print just those.
"""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "OPENTURNS_NUM_THREADS"):
    os.environ[variable] = "1"

import sys  # noqa: E402
from collections.abc import Callable, Iterator  # noqa: E402

import bfcopula as bf  # noqa: E402
import races_credit  # noqa: E402
import races_elliptical  # noqa: E402
import races_frechet  # noqa: E402
import scaling  # noqa: E402
from harness import Race, machine, markdown, publish  # noqa: E402


def run(group: Callable[[], Iterator[Race]]) -> Iterator[list[str]]:
    for result in group():
        print(*result.row(), sep=" | ", flush=True)
        yield result.row()


bf.set_threads(1)
groups = {
    group.__name__: group for module in (races_frechet, races_elliptical, races_credit) for group in module.GROUPS
}
records = {"costs": scaling.costs, "growth": scaling.growth}
if sys.argv[1:]:
    for name in sys.argv[1:]:
        print(records[name]()) if name in records else list(run(groups[name]))
else:
    rows = [row for group in groups.values() for row in run(group)]
    table = markdown(["Workload", "bfcopula", "Fastest peer", "Its time", "Ratio", "Target"], rows)
    publish(
        "benchmarks.md",
        "peers",
        f"{machine('openturns', 'pyvinecopulib')[:-1]}, {races_credit.FINANCEPY.replace('==', ' ')}.\n\n{table}",
    )
    for name, record in records.items():
        publish("benchmarks.md", name, record())
