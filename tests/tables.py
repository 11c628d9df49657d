"""The same data as labelled tables, in which any one argument can be shuffled."""

import numpy as np
import pandas as pd
import polars as pl

import bfcopula as bf

LABELS = {
    "default": lambda count: list(range(count)),
    "integer": lambda count: [501 + 7 * k % 11 + 20 * (k // 11) for k in range(count)],
    "text": lambda count: [f"{'mqbzd'[k % 5]}{k // 5}" for k in range(count)],
}
POSITIVE, NEGATIVE, POINT = np.array([0.8, 0.3, 0.55]), np.array([0.05, 0.4, 0.0]), np.array([0.3, 0.85, 0.6])
HAZARD, EXPOSURE, RECOVERY = [0.02, 0.09, 0.05], [1.0, 4.0, 2.0], [0.5, 0.25, 0.75]


class Tables:
    """Each method takes the argument's name and its values. `asked` lists those names."""

    def __init__(self, library, labels, shuffled=None):
        self.library, self.labels, self.shuffled, self.asked = library, LABELS[labels], shuffled, []

    def order(self, argument, count):
        """One cycle, which is not its own inverse as a swap or a reversal is."""
        self.asked += [argument] * (argument is not None and argument not in self.asked)
        cycle, order = np.random.default_rng(0).permutation(count), np.arange(count)
        if argument is not None and argument == self.shuffled:
            order[cycle] = np.roll(cycle, 1)
        return order

    def series(self, argument, values, labels=None):
        """For where polars has no place for labels, or the values are objects."""
        return pd.Series(list(values), labels or self.labels(len(values)), name="column").iloc[
            self.order(argument, len(values))
        ]

    def column(self, argument, values, labels=None):
        series = self.series(argument, values, labels)
        if self.library == "pandas":
            return series
        return pl.DataFrame({"name": series.index.tolist(), "value": series.tolist()})

    def mapping(self, argument, values):
        series = self.series(argument, values)
        return series if self.library == "pandas" else series.to_dict()

    def wide(self, argument, values, rows=None):
        """A column for each name. `rows` is the argument under which its rows are shuffled."""
        values = np.atleast_2d(values)
        frame = pd.DataFrame(values, rows and self.labels(len(values)), self.labels(values.shape[1]))
        frame = frame.iloc[:, self.order(argument, values.shape[1])]
        if self.library == "polars" and rows is None:
            return pl.DataFrame({str(label): column.to_numpy() for label, column in frame.items()})
        return frame.iloc[self.order(rows, len(values))]

    def long(self, argument, values, columns, rows=None):
        """A row for each name."""
        frame = pd.DataFrame(values, rows or self.labels(len(values)), columns)
        frame = frame.iloc[self.order(f"rows of {argument}", len(frame))]
        frame = frame.iloc[:, self.order(f"columns of {argument}", len(columns))]
        if self.library == "pandas":
            return frame
        return pl.DataFrame({"name": list(map(str, frame.index))} | {str(k): own.tolist() for k, own in frame.items()})

    def square(self, argument, values, labels=None):
        return self.long(argument, values, labels or self.labels(len(values)), labels)


def by_label(result):
    """A labelled result's numbers, in the order of its labels."""
    if isinstance(result, pd.DataFrame):
        return result.rename(index=str, columns=str).sort_index().sort_index(axis=1).to_numpy()
    return result.rename(index=str).sort_index().to_numpy()


def model(t, argument="the model's table"):
    return bf.BernsteinFrechet(t.column(argument, POSITIVE), t.column(None, NEGATIVE), m=4)


def pool(t):
    return {"exposure": t.column("exposure", EXPOSURE), "recovery": t.column("recovery", RECOVERY)}


def hazard(t):
    return t.column("hazard", HAZARD)
