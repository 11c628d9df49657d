import contextlib
import importlib
import os
import signal

import numpy as np
import pandas as pd
import pytest

import bfcopula as bf

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def market_returns():
    """Daily log returns over the dates that all three series share."""
    columns = {"sp500": "Adj Close", "nasdaq": "Adj Close", "wti": "DCOILWTICO"}
    prices = pd.DataFrame(
        {name: importlib.import_module(f"arch.data.{name}").load()[column] for name, column in columns.items()}
    )
    return np.log(prices.dropna()).diff().dropna()


@pytest.fixture
def threads():
    """Gives set_threads, and puts the count back afterwards."""
    before = bf.build_info()["threads"]
    yield bf.set_threads
    bf.set_threads(before)


@pytest.fixture
def small_disk():
    """Gives a context in which no file can pass 100 bytes."""
    resource = pytest.importorskip("resource")

    @contextlib.contextmanager
    def limited():
        handler, limits = signal.signal(signal.SIGXFSZ, signal.SIG_IGN), resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            signal.signal(signal.SIGXFSZ, handler)

    return limited
