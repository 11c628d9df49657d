"""The JSON form of a joint distribution: its copula's own document, and each margin as plain data."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._copula import Copula, model_of
from .._support.frames import column_label
from .._support.scipy_laws import parameter_names, parameters_of
from .empirical_margin import EmpiricalMargin
from .margins import Margin

FORMAT, _VERSION = "bfcopula.joint", 1

#: The parameters of SciPy's newer classes of law, which have no public list of them.
_SCIPY_CLASSES = {"Normal": ("mu", "sigma"), "Uniform": ("a", "b"), "Logistic": (), "Binomial": ("n", "p")}
#: JSON has no infinity, which a truncated law may need.
_INFINITIES = {"inf": math.inf, "-inf": -math.inf}

_Entry = dict[str, Any]


def write_joint(copula: Copula, margins: Sequence[Margin]) -> str:
    lines = {own: json.dumps(_entry_of(own), allow_nan=False) for own in dict.fromkeys(margins)}
    listed = ",\n    ".join(lines[own] for own in margins)
    inner = copula.to_json().rstrip().replace("\n", "\n  ")
    return (
        f'{{\n  "format": "{FORMAT}",\n  "version": {_VERSION},\n  "copula": {inner},\n'
        f'  "margins": [\n    {listed}\n  ]\n}}\n'
    )


def _entry_of(margin: Margin) -> _Entry:
    law = margin.law
    if type(law) is EmpiricalMargin:
        kind = "empirical" if law._interpolate else "empirical_steps"
        return {"kind": kind, "values": law._values.tolist(), "counts": law._counts.tolist()}
    if (entry := _scipy_entry(law)) is None:
        raise ValueError(
            f"the margin of {margin.label} is a {type(getattr(law, 'dist', law)).__name__}, which has no JSON form. "
            "Only SciPy's own named laws, rv_discrete(values=...) and EmpiricalMargin have one; pickle the joint "
            "distribution instead"
        )
    return entry


def _scipy_entry(law: Any) -> _Entry | None:
    from scipy import stats

    if not type(law).__module__.startswith("scipy.stats."):
        return None
    name = "Normal" if isinstance(law, stats.Normal) else type(law).__name__
    if name in _SCIPY_CLASSES:
        parameters = {key: _plain(getattr(law, key)) for key in _SCIPY_CLASSES[name]}
        return {"kind": "scipy", "name": name, "parameters": parameters}
    family = getattr(law, "dist", law)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        return None
    parameters = {key: _plain(value) for key, value in parameters_of(law).items()}
    if type(family).__name__ == "rv_sample":
        values, masses = (_plain(getattr(family, key)) for key in ("xk", "pk"))
        return {"kind": "discrete", "values": values, "probabilities": masses, "loc": parameters.get("loc", 0)}
    # A law of the user's own may borrow a name, or narrow a family's support.
    own: Any = vars(stats).get(family.name)
    if type(own) is not type(family) or (own.a, own.b) != (family.a, family.b):
        return None
    stable = {"parameterization": law.parameterization} if family.name == "levy_stable" else {}
    return {"kind": "scipy", "name": family.name, "parameters": parameters | stable}


def _plain(value: Any) -> Any:
    """Whole numbers stay whole, since SciPy's discrete laws tell them apart."""
    array = np.asarray(value)
    if array.ndim:
        return [_plain(item) for item in array]
    if array.dtype.kind in "biu":
        return int(array)
    return float(array) if math.isfinite(array) else str(float(array))


def read_joint(document: _Entry) -> tuple[Copula, list[Any]]:
    """The copula, and each column's law."""
    version = document.get("version")
    if type(version) is not int and type(version) is not float:
        raise ValueError("the joint distribution needs a numeric field 'version'")
    if version > _VERSION:
        raise ValueError(
            f"the joint distribution has format version {version}, newer than this release's {_VERSION}; "
            "upgrade bfcopula"
        )
    if version != _VERSION:
        raise ValueError(f"there is no format version {version}")
    _require_fields(document, "the top level", "format", "version", "copula", "margins")
    try:
        copula = model_of(_core.from_json(json.dumps(document["copula"]).encode()))
    except ValueError as invalid:
        raise ValueError(f"in the field 'copula', {invalid}") from None
    entries = document["margins"]
    if not isinstance(entries, list) or len(entries) != copula.dim:
        raise ValueError(f"margins must be a list with an entry for each of the copula's {copula.dim} columns")
    # Equal entries share one law, which is then tabulated once.
    keys, laws = [json.dumps(entry) for entry in entries], {}
    for position, (key, entry) in enumerate(zip(keys, entries, strict=True)):
        if key not in laws:
            laws[key] = _law_from(entry, column_label(copula.names, position))
    return copula, [laws[key] for key in keys]


def _law_from(entry: Any, label: str) -> Any:
    try:
        kind = entry.get("kind") if isinstance(entry, dict) else None
        if not isinstance(kind, str) or kind not in _READERS:
            raise ValueError(f"its kind must be one of {', '.join(map(repr, _READERS))}, but is {kind!r}")
        law = _READERS[kind](entry)
        if np.shape(level := law.cdf(0.0)) or np.isnan(level):
            raise ValueError("its parameters do not give one law of its family")
    except (TypeError, ValueError, OverflowError) as invalid:
        raise ValueError(f"the saved margin of {label} is invalid: {invalid}") from None
    return law


def _require_fields(entry: _Entry, owner: str, *fields: str) -> None:
    if set(entry) != set(fields):
        raise ValueError(f"{owner} must have just the fields {list(fields)}, but has {list(entry)[:10]}")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def _numbers(values: Any, field: str) -> Any:
    if not (isinstance(values, list) and all(map(_is_number, values))):
        raise ValueError(f"{field} must be a list of finite numbers")
    return np.array(values)


def _parameter(value: Any, field: str) -> Any:
    if isinstance(value, list):
        return _numbers(value, field)
    if isinstance(value, str) and value in _INFINITIES:
        return _INFINITIES[value]
    if not _is_number(value):
        raise ValueError(f'{field} must be a number, "inf" or "-inf", but is {value!r}')
    return value


def _read_empirical(entry: _Entry) -> EmpiricalMargin:
    _require_fields(entry, "it", "kind", "values", "counts")
    values, counts = (_numbers(entry[field], field).astype(float) for field in ("values", "counts"))
    if not len(values) or not np.all(values[1:] > values[:-1]):
        raise ValueError("values must be one or more numbers, in increasing order")
    if len(counts) != len(values) or not np.all((counts >= 1) & (counts % 1 == 0)) or counts.sum() >= 2**53:
        raise ValueError("counts must hold a positive whole number for each of values")
    if counts.sum() < 2:
        raise ValueError("counts must add up to two or more")
    law = EmpiricalMargin.__new__(EmpiricalMargin)
    law.__setstate__({"values": values, "counts": counts.astype(np.int64), "interpolate": entry["kind"] == "empirical"})
    return law


def _read_discrete(entry: _Entry) -> Any:
    from scipy import stats

    _require_fields(entry, "it", "kind", "values", "probabilities", "loc")
    values, masses = (_numbers(entry[field], field) for field in ("values", "probabilities"))
    family: Any = stats.rv_discrete(values=(values, masses))
    return family(loc=_parameter(entry["loc"], "loc"))


def _read_scipy(entry: _Entry) -> Any:
    from scipy import stats

    _require_fields(entry, "it", "kind", "name", "parameters")
    name, given = str(entry["name"]), entry["parameters"]
    family: Any = vars(stats).get(name)
    if family is None or not (name in _SCIPY_CLASSES or isinstance(family, stats.rv_continuous | stats.rv_discrete)):
        raise ValueError(f"this version of scipy.stats has no law named {name!r}")
    if not isinstance(given, dict):
        raise ValueError("parameters must be an object")
    given = dict(given)
    convention = given.pop("parameterization", "S1") if name == "levy_stable" else None
    known = _SCIPY_CLASSES[name] if name in _SCIPY_CLASSES else parameter_names(family)
    if not set(known) - {"loc", "scale"} <= set(given) <= set(known):
        raise ValueError(f"{name} has the parameters {list(known)}, but is given {list(given)}")
    parameters = {key: _parameter(value, key) for key, value in given.items()}
    law = family(**parameters)
    if convention is not None:
        law.parameterization = convention
    return law


_READERS: dict[str, Callable[[_Entry], Any]] = {
    "scipy": _read_scipy,
    "discrete": _read_discrete,
    "empirical": _read_empirical,
    "empirical_steps": _read_empirical,
}
