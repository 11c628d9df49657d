"""The example engine, built against the installed package, gives Python's numbers."""

import os
import subprocess
import sysconfig
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pytest

import bfcopula as bf

ROOT = Path(__file__).parents[1]


@pytest.mark.unix
@pytest.mark.parametrize("project", ["examples/embed", pytest.param("tests/host", marks=pytest.mark.slow)])
def test_the_engine_matches_python(project, tmp_path):
    environment = {**os.environ, "PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}
    eigen = distribution("cmeel-eigen").locate_file("cmeel.prefix/include/eigen3")
    settings = ["-G", "Ninja", f"-Dbfcopula_DIR={bf.cmake_dir()}", f"-DEIGEN_DIR={eigen}", "-DCMAKE_BUILD_TYPE=Release"]
    subprocess.run(["cmake", "-S", ROOT / project, "-B", tmp_path, *settings], check=True, env=environment)
    subprocess.run(["cmake", "--build", tmp_path], check=True, env=environment)

    model = bf.Mixture(
        [bf.StudentT(0.3 + 0.7 * np.eye(40), 5), bf.BernsteinFrechet(np.linspace(0.2, 0.8, 40), 0.1, m=15)], [0.4, 0.6]
    )
    model.save(tmp_path / "model.json")
    output = subprocess.run([tmp_path / "engine", tmp_path / "model.json"], check=True, capture_output=True, text=True)
    spread, sample = (np.array(line.split()[1:], float) for line in output.stdout.splitlines())
    assert spread[0] == bf.credit.price_tranche(model, 0.02, 0.03, 0.07, maturity=5, recovery=0.4, rate=0.03).spread
    assert sample.tolist() == model.rvs(3, rng=42).ravel().tolist()
