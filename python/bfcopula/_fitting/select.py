"""Fits several families and ranks them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Literal, overload

import numpy as np

from .. import _core
from .._copula import Copula
from .._families.archimedean import Clayton, Frank, Gumbel
from .._families.bernstein_frechet import BernsteinFrechet
from .._families.composite import CompositeBernstein
from .._families.elliptical import Gaussian, StudentT
from .._families.extremes import Independence
from .._families.gab import DistortedGAB
from .._families.mixture import Mixture
from .._families.sectors import Sectors
from .._support.frames import frame_library
from .._support.inputs import choice
from .._support.progress import Progress
from .._support.text import table
from .._support.types import FrameName
from .._support.warnings import AccuracyWarning, BoundaryWarning, ConvergenceWarning
from .data import Sample, fold_rows
from .result import Fit, penalised

#: The GAB fit goes pair by pair, so by default it is tried only up to this many columns.
_MOST_GAB_COLUMNS = 5
#: Fewer columns than this can hardly show several sectors.
_FEWEST_SECTOR_COLUMNS = 8

#: The title and the format of each figure in a summary.
_COLUMNS = {
    "n_parameters": ("parameters", ".0f"),
    "loglik": ("log-likelihood", ".1f"),
    "aic": ("AIC", ".1f"),
    "bic": ("BIC", ".1f"),
    "held_out": ("held-out", ".4f"),
    "lower_tail": ("lower tail", ".3f"),
    "upper_tail": ("upper tail", ".3f"),
}

Fitter = Callable[..., Fit[Any]]


def fitter_of(family: Any) -> tuple[str, Fitter]:
    """A name and a way to fit: for a family, a list of families to mix, or a function of the data."""
    if isinstance(family, list | tuple):
        name = " + ".join(getattr(part, "__name__", type(part).__name__) for part in family)
        return name, lambda u, **options: Mixture.fit(u, family, **options)
    fitter = getattr(family, "fit", None) if isinstance(family, type) else family
    if not callable(fitter):
        raise TypeError(f"a family must be a class with fit, a list of such classes, or a function, but is {family!r}")
    return getattr(family, "__name__", repr(family)), fitter


class Selection(Sequence[Fit[Any]]):
    """Fits in rank order, the best first. `select` makes one. Index it by position, or by a family's name.

    Attributes:
        criterion: "aic", "bic" or "cv".
        fits: Each family's fit, by name, in rank order.
        scores: Each family's score. AIC and BIC are better when lower, and held-out log-density when higher.
        failures: The reason for each family that could not be ranked.
    """

    _counts: dict[str, float] | None = None

    def __init__(
        self, criterion: str, fits: dict[str, Fit[Any]], scores: dict[str, float], failures: dict[str, str]
    ) -> None:
        order = sorted(scores, key=scores.__getitem__, reverse=criterion == "cv")
        self.criterion = criterion
        self.fits = {name: fits[name] for name in order}
        self.scores = {name: scores[name] for name in order}
        self.failures = failures

    @property
    def n_parameters(self) -> dict[str, float]:
        """What each score counts. For a grid model that is how far its log-likelihood falls on held-out rows."""
        return {name: (self._counts or {}).get(name, fit.n_parameters) for name, fit in self.fits.items()}

    @property
    def best(self) -> Fit[Any]:
        """The fit that ranks first."""
        return next(iter(self))

    def __len__(self) -> int:
        return len(self.fits)

    @overload
    def __getitem__(self, index: int | str) -> Fit[Any]: ...
    @overload
    def __getitem__(self, index: slice) -> list[Fit[Any]]: ...
    def __getitem__(self, index: int | str | slice) -> Fit[Any] | list[Fit[Any]]:
        return self.fits[index] if isinstance(index, str) else list(self)[index]

    def __iter__(self) -> Iterator[Fit[Any]]:
        return iter(self.fits.values())

    def _figures(self, name: str) -> dict[str, float]:
        fit, count = self.fits[name], self.n_parameters[name]
        # A GAB fit's copula is a smooth stand-in, and the tails belong to its limit.
        tails = getattr(fit, "limit", fit.copula).tail_dependence()
        pairs = np.triu_indices(fit.copula.dim, 1)
        return {
            "n_parameters": float(count),
            "loglik": fit.loglik,
            **{criterion: penalised(criterion, fit.loglik, count, fit.n_obs) for criterion in ("aic", "bic")},
            **({"held_out": self.scores[name]} if self.criterion == "cv" else {}),
            "lower_tail": float(tails.lower[pairs].mean()),
            "upper_tail": float(tails.upper[pairs].mean()),
        }

    def _notes(self, name: str) -> list[str]:
        fit = self.fits[name]
        return [note for note in (fit.boundary, "" if fit.converged else "did not converge") if note]

    def summary(self) -> str:
        """The table of scores. Tail coefficients are means over the pairs.

        Returns:
            The text that printing the selection shows.
        """
        figures = {name: self._figures(name) for name in self.fits}
        held_out = self.criterion == "cv"
        header = ["model", *(title for key, (title, _) in _COLUMNS.items() if held_out or key != "held_out")]
        rows = [[name, *(format(own[key], _COLUMNS[key][1]) for key in own)] for name, own in figures.items()]
        rows += [[name, f"failed: {reason}"] for name, reason in self.failures.items()]
        notes = [f"{name}: {note}" for name in self.fits for note in self._notes(name)]
        title = f"Ranked by {'held-out mean log-density' if held_out else self.criterion.upper()}"
        return "\n".join([title, table(header, rows), *notes])

    def to_frame(self, frame: FrameName = "pandas") -> Any:
        """The table as a data frame: a row for each family in rank order, and then those that failed.

        Args:
            frame: "pandas" or "polars".

        Returns:
            The columns n_parameters, loglik, aic, bic, held_out (under "cv"), lower_tail, upper_tail and note. The
            names are the index "model", or for polars a first column. A failure has no numbers, and its note says why.
        """
        library = frame_library(frame)
        rows = [{"model": name, **self._figures(name), "note": "; ".join(self._notes(name))} for name in self.fits]
        rows += [{"model": name, "note": f"failed: {reason}"} for name, reason in self.failures.items()]
        result = library.DataFrame({key: [row.get(key) for row in rows] for key in rows[0]})
        return result.set_index("model") if frame == "pandas" else result

    def __repr__(self) -> str:
        return self.summary()


def _reflections(sample: Sample) -> dict[str, Fitter]:
    """The survival copulas, and the reflections that turn the columns' leading signs all one way."""
    turns = {"survival": list(range(sample.dim))}
    centred = np.nan_to_num(sample.values - (0.5 if sample.entry is None else (1 + sample.entry) / 2))
    direction = np.linalg.svd(centred[:: 1 + sample.rows // 20_000], full_matrices=False)[2][0]
    opposed = direction * direction[np.abs(direction).argmax()] < 0
    for marks in (opposed, ~opposed) if opposed.any() else ():
        columns = np.flatnonzero(marks).tolist()
        labels = [sample.names[column] if sample.names else str(column) for column in columns]
        turns[
            f"reflected in {', '.join(labels) if len(labels) <= 3 else f'{labels[0]} and {len(labels) - 1} more'}"
        ] = columns
    fitters: dict[str, Fitter] = {
        f"{family.__name__}, {label}": partial(family.fit, reflect=columns)
        for label, columns in turns.items()
        for family in (Clayton, Gumbel, Frank)
    }
    # Frank's pairs are their own survival copulas, and their reflections have a negative theta.
    return {name: fitter for name, fitter in fitters.items() if sample.dim > 2 or not name.startswith("Frank")}


def _default_fitters(sample: Sample, criterion: str) -> dict[str, Fitter]:
    families: list[Any] = [Independence, Gaussian, StudentT, Clayton, Gumbel, Frank, BernsteinFrechet]
    families += [[StudentT, BernsteinFrechet]] + [[StudentT, Sectors]] * (sample.dim >= _FEWEST_SECTOR_COLUMNS)
    families += [DistortedGAB] * (sample.dim <= _MOST_GAB_COLUMNS) + [CompositeBernstein] * (criterion == "cv")
    return dict(map(fitter_of, families)) | _reflections(sample)


def _has_grid(copula: Copula) -> bool:
    """Whether it holds cells, whose number says little of how much they can memorise."""
    parts = copula.components if isinstance(copula, Mixture) else ()
    return copula._family in ("composite_bernstein", "checkerboard", "empirical") or any(map(_has_grid, parts))


def _held_out_loglik(fitter: Fitter, sample: Sample, folds: int) -> float:
    total = 0.0
    for training, rows in fold_rows(sample.values, folds):
        copula = fitter(sample.values[training] if sample.intervals is None else sample.intervals[training]).copula
        if sample.is_points:
            total += copula.logpdf(sample.values[rows], missing="marginalise").sum()
        else:
            total += _core.log_likelihood(copula._handle, sample.boxes(rows)).sum()
    return float(total)


def select(
    u: Any,
    families: Sequence[Any] | Mapping[str, Any] | None = None,
    *,
    criterion: Literal["aic", "bic", "cv"] = "aic",
    folds: int = 5,
) -> Selection:
    """Fits each family, and ranks the fits. One that fails is listed with why.

    With k parameters, AIC = 2 k - 2 loglik and BIC = log(rows) k - 2 loglik.

    Args:
        u: Pseudo-observations of shape (rows, dim), or `Intervals`.
        families: Classes, lists of classes to mix, or functions from `u` to a fit; a mapping names them. The default is
            every parametric family with a density, the Archimedean ones' reflections and the t + Bernstein Fréchet
            mixture, with t + sectors from 8 columns on, GAB (Gaussian and C^{A,B}) up to 5 columns, and the empirical
            Bernstein copula under cross-validation.
        criterion: AIC, BIC, or the cross-validated mean log-likelihood. Under the first two, a grid model's parameters
            are counted by cross-validation.
        folds: The number of folds in cross-validation.

    Returns:
        A `Selection`, whose `best` is the first fit.

    >>> u = bf.pseudo_obs(bf.Clayton(2).rvs(500, rng=0))
    >>> list(bf.select(u, [bf.Gaussian, bf.Gumbel, bf.Clayton]).fits)
    ['Clayton', 'Gaussian', 'Gumbel']
    """
    choice(criterion, "criterion", ("aic", "bic", "cv"))
    sample = Sample.for_likelihood(u, allow_ends=True)
    if criterion == "cv":
        fold_rows(sample.values, folds)
    fitters = _default_fitters(sample, criterion) if families is None else {}
    for label, family in families.items() if isinstance(families, Mapping) else ((None, own) for own in families or ()):
        name, fitter = fitter_of(family)
        fitters[label or (name if name not in fitters else f"{name} {len(fitters)}")] = fitter

    fits, scores, counts, failures = {}, {}, {}, {}
    with Progress("selecting") as progress, warnings.catch_warnings():
        # The table reports the first two, and the sample has given the last.
        warnings.simplefilter("ignore", BoundaryWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", ".* far from uniform")
        # A likelihood that reads ties as points is not on the others' scale.
        warnings.filterwarnings("error", ".* has ties that hold", AccuracyWarning)
        for name, fitter in progress.over(list(fitters.items())):
            try:
                fits[name] = fit = fitter(u)
                if math.isnan(fit.loglik):
                    raise ValueError("it has no density, and so no likelihood")
                has_grid = _has_grid(fit.copula)
                held_out = _held_out_loglik(fitter, sample, folds) if has_grid or criterion == "cv" else math.nan
                counts[name] = max(fit.loglik - held_out, 0) if has_grid else fit.n_parameters
                score = penalised(criterion, fit.loglik, counts[name], fit.n_obs)
                scores[name] = held_out / sample.rows if criterion == "cv" else score
            except (ValueError, AccuracyWarning) as failure:
                failures[name] = str(failure)
    if not scores:
        raise ValueError(
            "no family could be fitted. " + " ".join(f"{name}: {reason}." for name, reason in failures.items())
        )
    selection = Selection(criterion, fits, scores, failures)
    selection._counts = counts
    return selection
