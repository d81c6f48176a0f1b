"""The estimators by the name that the command and the setups use."""

from collections.abc import Collection
from importlib import import_module
from typing import Any

from ergolab.errors import unknown
from ergolab.estimators.base import Estimator

OUTPUT_TOPIC = {"posture": "posture", "basal": "basal_power", "energy": "energy", "breathing": "ventilation"}


def estimator_class(kind: str) -> type[Estimator[Any, Any]]:
    if kind not in OUTPUT_TOPIC:
        raise unknown("estimator", kind, OUTPUT_TOPIC)
    found: type[Estimator[Any, Any]] = getattr(import_module(f"ergolab.estimators.{kind}"), f"{kind.title()}Estimator")
    return found


def lacking(kind: str, columns: Collection[str]) -> str:
    """The columns that this estimator needs and is not given, in words; empty if it can run."""
    groups = [group for group in estimator_class(kind).needs if not any(name in columns for name in group)]
    return ", ".join(" or ".join(group) for group in groups)
