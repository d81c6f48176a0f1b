"""The estimators by the name that the command and the setups use."""

from collections.abc import Collection, Iterable, Sequence
from importlib import import_module
from typing import Any

from ergolab.errors import unknown
from ergolab.estimators.base import Estimator
from ergolab.estimators.calibration import Calibration
from ergolab.estimators.trial import Trial
from ergolab.samples import Sample
from ergolab.table import Table, to_table
from ergolab.topics import TOPICS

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


def calibrations(trials: Sequence[Trial]) -> dict[str, Calibration]:
    """Every fit that one person's trials have the columns for."""
    modules = {kind: import_module(f"ergolab.estimators.{kind}") for kind in (*OUTPUT_TOPIC, "ramp")}
    fits = {kind: module.calibrate(trials) for kind, module in modules.items() if hasattr(module, "calibrate")}
    return {kind: fit for kind, fit in fits.items() if fit}


def estimate_table(kind: str, estimator: Estimator[Any, Any], samples: Iterable[Sample]) -> Table:
    return to_table(estimator.run(samples), TOPICS[OUTPUT_TOPIC[kind]])
