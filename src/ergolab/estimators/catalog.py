"""The estimators by the name that the command and the setups use."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from importlib import import_module
from typing import Any, Protocol

from ergolab.errors import unknown
from ergolab.estimators.base import Estimator
from ergolab.estimators.calibration import Calibration
from ergolab.estimators.trial import Trial
from ergolab.profile import Profile
from ergolab.samples import Belt, Sample, Ventilation
from ergolab.table import Table, to_table
from ergolab.topics import TOPICS

OUTPUT_TOPIC = {
    "posture": "posture",
    "basal": "basal_power",
    "energy": "energy",
    "breathing": "ventilation",
    "response": "response",
    "chamber": "chamber/gas_exchange",
}


class Source(Protocol):
    """A recording."""

    @property
    def columns(self) -> set[str]: ...

    def measurements(self, kinds: Collection[type[Sample]]) -> Iterator[Sample]: ...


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


def available_columns(recorded: Collection[str], profile: Profile) -> set[str]:
    """A calibrated belt gives ventilation, offline as it does live."""
    return {*recorded, *(["ventilation_l_min"] if "belt" in recorded and "breathing" in profile.calibrations else [])}


def estimate_table(kind: str, estimator: Estimator[Any, Any], source: Source) -> Table:
    samples = source.measurements(estimator.inputs)
    derived = available_columns(source.columns, estimator.profile) - source.columns
    if derived and Ventilation in estimator.inputs:
        estimator.notes.append("using ventilation from the calibrated belt")
        others = [kind for kind in estimator.inputs if kind is not Ventilation]
        samples = _with_breaths(source.measurements([Belt, *others]), estimator.profile)
    return to_table(estimator.run(samples), TOPICS[OUTPUT_TOPIC[kind]])


def _with_breaths(samples: Iterable[Sample], profile: Profile) -> Iterator[Sample]:
    breathing = estimator_class("breathing")(profile=profile)
    for sample in samples:
        yield sample
        yield from breathing.update(sample)
    yield from breathing.flush()
