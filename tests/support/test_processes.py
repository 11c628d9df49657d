"""Living in someone else's process, and among their files."""

import math
import os
import subprocess
import sys

import dask
import pytest

import bfcopula as bf
from bfcopula._support.runtime import cpu_quota

DAEMON = """
import threading, time, bfcopula as bf
class Own:
    dim = 2
    def cdf(self, u): return u.prod(axis=1)
    def rvs(self, size, rng): return rng.random((size, 2))
def work():
    while True: {job}
threading.Thread(target=work, daemon=True).start()
time.sleep(0.2)
"""


@pytest.mark.parametrize(
    "job",
    [
        "bf.Clayton(2, 5).rvs(2000, rng=0)",
        "bf.Clayton(2, 5).to_json()",
        "bf.CompositeBernstein(bf.Clayton(2), Own(), m=9).rvs(10**5)",
    ],
)
def test_a_daemon_thread_does_not_abort_the_exit(job):
    assert subprocess.run([sys.executable, "-c", DAEMON.format(job=job)], timeout=60).returncode == 0


@pytest.mark.parametrize(("setting", "threads"), [("1", 1), ("3,2", 3)])
def test_the_thread_limit_of_the_environment(setting, threads):
    script = "import bfcopula as bf; print(bf.build_info()['threads'])"
    assert (
        int(subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"OMP_NUM_THREADS": setting}))
        == threads
    )


@pytest.mark.parametrize(
    ("membership", "files", "quota"),
    [
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/pod/job", {"pod/cpu.max": "150000 100000", "pod/job/cpu.max": "400000 100000"}, 1.5),
        ("4:cpu,cpuacct:/job", {"cpu/job/cpu.cfs_quota_us": "200000", "cpu/job/cpu.cfs_period_us": "100000"}, 2),
        ("4:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
    ],
)
def test_a_containers_quota(membership, files, quota, tmp_path):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cpu_quota(str(tmp_path), str(tmp_path / "membership")) == quota


def test_a_dask_task_uses_one_thread(threads):
    threads(4)
    with dask.config.set(scheduler="threads"):
        mean = bf.dask.expectation(
            bf.Independence(1), lambda u: u[:, 0] + 100 * bf.build_info()["threads"], paths=1000, rng=0
        )
    assert round(mean.value / 100) == 1
    assert bf.build_info()["threads"] == 4


@pytest.mark.unix
def test_saving_respects_links(tmp_path):
    (tmp_path / "current.json").symlink_to("latest.json")
    (tmp_path / "latest.json").symlink_to("v2.json")
    bf.Clayton(2.123456).save(tmp_path / "current.json")
    os.link(tmp_path / "v2.json", tmp_path / "twin.json")
    bf.Gumbel(3).save(tmp_path / "current.json")
    assert (tmp_path / "current.json").is_symlink() and (tmp_path / "latest.json").is_symlink()
    assert bf.load(tmp_path / "twin.json") == bf.Gumbel(3)
    assert len(list(tmp_path.iterdir())) == 4


@pytest.mark.unix
def test_saving_respects_owners_and_read_only_files(tmp_path):
    path = tmp_path / "model.json"
    bf.Clayton(2).save(path)
    owner = (1234, 4321) if os.geteuid() == 0 else (os.geteuid(), os.getegid())
    os.chown(path, *owner)
    bf.Clayton(3).save(path)
    assert (path.stat().st_uid, path.stat().st_gid) == owner
    path.chmod(0o444)
    with pytest.raises(PermissionError):
        bf.Clayton(4).save(path)
    assert bf.load(path) == bf.Clayton(3)


@pytest.mark.unix
def test_a_missing_path_that_is_not_utf8():
    with pytest.raises(FileNotFoundError):
        bf.load(os.fsdecode(b"caf\xe9.json"))
