"""A two-process cluster on loopback gives the results of one process."""

import os
import signal
import threading
import time

import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bfcopula as bf

COPULA = bf.Mixture([bf.Clayton(2, 8), bf.BernsteinFrechet([0.7] * 8, 0.1, m=9)], [0.5, 0.5])
POOL = {"default_prob": 0.1, "exposure": [1, 2, 3, 5**0.5, 1, 1, 1, 1], "recovery": 0.4, "rng": 3}


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options, silence_logs=50) as cluster, Client(cluster) as connected:
        yield connected


def largest(x):
    return x.max(axis=1)


def test_results_equal_those_of_one_process(client):
    assert_array_equal(bf.dask.rvs(COPULA, 10_001, rng=1, chunk_size=999).compute(), COPULA.rvs(10_001, rng=1))
    assert bf.dask.rvs(COPULA, 0).compute().shape == (0, 8)
    law, local = (
        bf.dask.loss_distribution(COPULA, chunk_size=7777, **POOL),
        bf.credit.loss_distribution(COPULA, method="monte_carlo", **POOL),
    )
    assert_array_equal(law.pmf, local.pmf)
    assert (law.error, law.paths) == (local.error, local.paths)
    assert bf.dask.expectation(COPULA, lambda x: x.max(axis=1), stats.expon(), rng=2, chunk_size=1) == bf.expectation(
        COPULA, largest, stats.expon(), rng=2
    )


@pytest.mark.parametrize(
    "copula", [COPULA, bf.StudentT.from_factors([[0.5, 0.2], [0.1, -0.6]] * 4, 5)], ids=["plain", "shifted"]
)
def test_every_measure_and_allocation_equals_that_of_one_process(client, copula):
    lines = (
        copula,
        [stats.lognorm(1), stats.Normal(mu=3, sigma=2), bf.EmpiricalMargin([0, 0, 1, 9]), stats.poisson(2)] * 2,
    )
    book, signs = (copula, 0.1, [1, -2, 3, 5**0.5, 1, 1, 1, 1], stats.beta(2, 3)), [1, -2, 0.5, 1, 3, 1, -1, 0]
    options, by = {"paths": 30_000, "rng": 3}, list("abbacbca")
    for spread_out, local in (
        (
            bf.dask.aggregate(*lines, signs, chunk_size=7777, **options),
            bf.aggregate(*lines, signs, method="monte_carlo", **options),
        ),
        (
            bf.dask.portfolio_loss(bf.JointDistribution(*lines), signs, chunk_size=7777, **options),
            bf.JointDistribution(*lines).portfolio_loss(signs, method="monte_carlo", **options),
        ),
        (
            bf.dask.loss_distribution(*book, chunk_size=7777, **options),
            bf.credit.loss_distribution(*book, method="monte_carlo", **options),
        ),
    ):
        assert repr(spread_out) == repr(local) and spread_out.layer(2, 3) == local.layer(2, 3)
        assert_array_equal(spread_out.scenarios(9, rng=1), local.scenarios(9, rng=1))
        for measure, *level in (
            ["std"],
            ["value_at_risk", 0.99],
            ["economic_capital", 0.99],
            ["expected_shortfall", 0.99],
        ):
            assert_allclose(
                *(getattr(own, measure)(*level, return_error=True) for own in (spread_out, local)), rtol=1e-10
            )
            assert_allclose(
                *(own.contributions(measure, *level, by=by, return_error=True) for own in (spread_out, local)),
                rtol=1e-8,
            )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spread_out", "local"),
    [
        (
            lambda: bf.dask.loss_distribution(COPULA, paths=3_000_000, chunk_size=30_000, **POOL).pmf,
            lambda: bf.credit.loss_distribution(COPULA, method="monte_carlo", paths=3_000_000, **POOL).pmf,
        ),
        (
            lambda: bf.dask.rvs(COPULA, 3_000_000, rng=1, chunk_size=30_000).compute(),
            lambda: COPULA.rvs(3_000_000, rng=1),
        ),
    ],
    ids=["loss law", "sample"],
)
@pytest.mark.unix
def test_a_lost_worker_changes_nothing(client, spread_out, local):
    client.wait_for_workers(2)
    address, process = next(iter(client.run(os.getpid).items()))
    killed_mid_run = threading.Event()

    def kill_once_it_holds_results():
        for _ in range(4000):
            states = [task.state for task in list(client.cluster.scheduler.tasks.values())]
            if client.cluster.scheduler.workers[address].has_what and "processing" in states:
                os.kill(process, signal.SIGKILL)
                return killed_mid_run.set()
            time.sleep(0.005)

    killer = threading.Thread(target=kill_once_it_holds_results)
    killer.start()
    result = spread_out()
    killer.join()
    assert killed_mid_run.is_set()
    assert_array_equal(result, local())
