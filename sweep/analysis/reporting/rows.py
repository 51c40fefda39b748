"""The records of a stability report, as the rows of tidy tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from sweep.analysis.reporting import solutions
from sweep.store.layout import free_names

TABLES = "equilibria", "bifurcations", "branches", "curves", "points", "cycles", "constants"

_NAMED_BY_USER = "value", "values", "state", "states"
_LEFT_OUT = "jacobian", "normal_form", "ends"  # none fits in a cell of a row
_LARGEST_ONLY = {"roots": "root", "multipliers": "multiplier"}


def rows(records: Sequence[Any], along: Sequence[str]) -> Iterator[dict[str, Any]]:
    """Yield a row for each record, or for each point of a branch or a curve."""
    for number, record in enumerate(records):
        named, ours = _columns(record, along)
        if isinstance(record, solutions.Branch | solutions.CycleBranch | solutions.Curve):
            ours = {"curve" if isinstance(record, solutions.Curve) else "branch": number} | ours
        columns = dict(zip(free_names(named, ours), named.values(), strict=True)) | ours
        for k in range(np.size(next(iter(columns.values())))):
            yield {key: v[k] if isinstance(v, np.ndarray) else v for key, v in columns.items()}


def _columns(record: Any, along: Sequence[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the columns that are named after parameters and states, and then the others."""
    named: dict[str, Any] = {}
    ours: dict[str, Any] = {}
    for key in (f.name for f in fields(record) if f.name not in _LEFT_OUT and f.name[0] != "_"):
        value = getattr(record, key)
        if key in ("mode", "modes") and value is None:
            continue  # the name stays free for a model with no [space]
        if key == "modes":
            if isinstance(value, tuple):
                ours |= {f"mode_{k}": each for k, each in enumerate(value, 1)}
            else:
                ours["mode"] = value[0] if len(value) else np.nan
        elif key in _NAMED_BY_USER:
            named |= value if isinstance(value, Mapping) else {along[0]: value}
        elif key in _LARGEST_ONLY:
            many = isinstance(value, tuple)
            ours[_LARGEST_ONLY[key]] = np.array([*map(_first, value)]) if many else _first(value)
        elif isinstance(value, Mapping):
            ours |= {f"{key}_{state}": each for state, each in value.items()}
        elif isinstance(value, tuple):
            ours |= {f"{key}_{k}": each for k, each in enumerate(value, 1)}
        elif value is not None or key != "amplitude":
            ours[key] = np.nan if value is None and key not in ("stable", "criticality") else value
    return named, ours


def _first(numbers: Sequence[complex]) -> complex:
    return numbers[0] if len(numbers) else complex("nan")
