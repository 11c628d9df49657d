"""What the papers' scripts share: their options, their tables, and the prices that the arch package ships."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from arch.data import nasdaq, sp500, wti


def log_returns() -> pd.DataFrame:
    """Of the S&P 500, the NASDAQ and WTI crude oil, over the dates that all three share."""
    prices = {"sp500": sp500.load()["Adj Close"], "nasdaq": nasdaq.load()["Adj Close"], "wti": wti.load()["DCOILWTICO"]}
    return np.log(pd.DataFrame(prices).dropna()).diff().dropna()


def arguments(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--full", action="store_true", help="run the paper's full number of repetitions")
    parser.add_argument("--figures", type=Path, default=Path("figures"), help="the folder for the figures")
    parsed = parser.parse_args()
    parsed.figures.mkdir(parents=True, exist_ok=True)
    return parsed


def compare(title: str, ours: Any, published: Any, rows: Sequence[Any], columns: Sequence[Any], digits: int) -> None:
    """Prints each of our figures with the paper's in brackets. NaN marks one that does not exist."""

    def shown(value: float) -> str:
        return "-" if np.isnan(value) else f"{value:.{digits}f}"

    shape = (len(rows), len(columns))
    cells = np.vectorize(lambda own, theirs: f"{shown(own)} ({shown(theirs)})")(
        np.reshape(ours, shape), np.reshape(published, shape)
    )
    print(f"\n{title}: ours (published)\n{pd.DataFrame(cells, rows, columns).to_string()}", flush=True)
