"""Bernstein and Fréchet copulas, and credit and insurance pricing with them.

The examples in `help()` assume `import bfcopula as bf` and `import numpy as np`.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from . import _core, _legacy  # noqa: F401
from ._copula import Copula, from_json, load
from ._families.archimedean import Clayton, Frank, Gumbel
from ._families.bernstein_frechet import BernsteinFrechet, BernsteinFrechetFit
from ._families.composite import CompositeBernstein, CompositeFit, EstimationError
from ._families.distortions import (
    Distortion,
    ExponentialDistortion,
    PowerDistortion,
    RationalDistortion,
    TabulatedDistortion,
)
from ._families.elliptical import Gaussian, StudentT
from ._families.extremes import Comonotonic, Countermonotonic, Independence
from ._families.frechet import FactorFrechet, SmoothFactorFrechet
from ._families.gab import DistortedGAB, DistortedGABFit
from ._families.grid import Checkerboard, Empirical
from ._families.implied import Implied
from ._families.links import Components
from ._families.mixture import Mixture, MixtureFit
from ._families.reflected import Reflected
from ._families.sectors import Sectors, SectorsFit
from ._fitting.classical import ArchimedeanFit, EllipticalFit
from ._fitting.goodness import GoodnessOfFit, goodness_of_fit
from ._fitting.intervals import Intervals, rank_intervals
from ._fitting.ranks import kendall_tau, pseudo_obs, spearman_rho
from ._fitting.result import Fit
from ._fitting.select import Selection, select
from ._support.dependence import TailDependence
from ._support.runtime import build_info, cmake_dir, set_threads
from ._support.warnings import AccuracyWarning, BoundaryWarning, ConvergenceWarning
from ._valuation.empirical_margin import EmpiricalMargin
from ._valuation.expectation import Decomposition, decompose, expectation
from ._valuation.joint import JointDistribution
from ._valuation.margin import Margin
from ._valuation.risk_distribution import RiskDistribution
from ._valuation.settings import Value
from ._valuation.total import aggregate

if TYPE_CHECKING:
    from . import credit as credit
    from . import dask as dask
    from . import insurance as insurance
    from . import plot as plot
    from . import timeseries as timeseries

__version__ = _core.version

__all__ = [
    "AccuracyWarning", "ArchimedeanFit", "BernsteinFrechet", "BernsteinFrechetFit", "BoundaryWarning", "Checkerboard",
    "Clayton", "Comonotonic", "Components", "CompositeBernstein", "CompositeFit", "ConvergenceWarning", "Copula",
    "Countermonotonic", "Decomposition", "DistortedGAB", "DistortedGABFit", "Distortion", "EllipticalFit", "Empirical",
    "EmpiricalMargin", "EstimationError", "ExponentialDistortion", "FactorFrechet", "Fit", "Frank", "Gaussian",
    "GoodnessOfFit", "Gumbel", "Implied", "Independence", "Intervals", "JointDistribution", "Margin", "Mixture",
    "MixtureFit", "PowerDistortion", "RationalDistortion", "Reflected", "RiskDistribution", "Sectors", "SectorsFit",
    "Selection", "SmoothFactorFrechet", "StudentT", "TabulatedDistortion", "TailDependence", "Value", "aggregate",
    "build_info", "cmake_dir", "decompose", "expectation", "from_json", "goodness_of_fit", "kendall_tau", "load",
    "pseudo_obs", "rank_intervals", "select", "set_threads", "spearman_rho",
]  # fmt: skip

_LOADED_ON_USE = ("credit", "dask", "insurance", "plot", "timeseries")

# Pickles and messages then hold the public name, which later releases keep.
for _name in __all__:
    globals()[_name].__module__ = __name__


def __getattr__(name: str) -> ModuleType:
    if name in _LOADED_ON_USE:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_LOADED_ON_USE, "__version__"]
