"""Fits the population's constants on recordings with reference angles."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ergolab.errors import ErgolabError
from ergolab.estimators.posture.body import LENGTHS, Body
from ergolab.estimators.posture.estimator import PostureEstimator
from ergolab.estimators.posture.joints import terms
from ergolab.estimators.trial import Trial
from ergolab.profile import Profile, Subject
from ergolab.samples import Posture
from ergolab.table import Floats, measured_columns, to_samples, to_table

_ANKLE, _KNEE = "ref_ankle_flexion_deg", "ref_knee_flexion_deg"


def fit_population(trials: Sequence[Trial]) -> dict[str, Any]:
    """The contents of population.json. Trials without an IMU and a reference angle are ignored."""
    usable = [trial for trial in trials if _is_usable(trial)]
    body = _typical_body(usable)
    found = [(trial, _terms(trial, body)) for trial in usable]
    # Left out of the fit, people's ankles are predicted better without the term in trunk pitch.
    ankle = _fit_joint([(trial, X[:, :2]) for trial, X in found], _ANKLE)
    return {"body": body, "joints": {"ankle": ankle, "knee": _fit_joint(found, _KNEE)}}


def _is_usable(trial: Trial) -> bool:
    columns = measured_columns(trial.table)
    return all(map(columns.intersection, (*PostureEstimator.needs, (_ANKLE, _KNEE))))


def _typical_body(trials: Sequence[Trial]) -> dict[str, float]:
    names = ("height_cm", *LENGTHS)
    people = {(trial.person, *(getattr(trial.subject, name) for name in names)) for trial in trials}
    complete = sorted(person[1:] for person in people if None not in person)
    if not complete:
        raise ErgolabError(f"posture needs an IMU recording with reference angles whose subject has {', '.join(names)}")
    return dict(zip(names, np.array(complete).mean(axis=0).round(3).tolist(), strict=True))


def _terms(trial: Trial, typical: Mapping[str, float]) -> Floats:
    """The joint model's terms at each row. They come from the filter, so that the fit allows for its errors."""
    body = Body.of(trial.subject, typical)
    subject = Subject().updated({name: getattr(body, name) for name in LENGTHS})
    found = to_table(PostureEstimator(profile=Profile(subject)).run(to_samples(trial.table)), Posture)
    depth_m, pitch_deg = (
        np.interp(trial.table["time_s"], found["time_s"], found[name]) for name in ("depth_m", "trunk_pitch_deg")
    )
    poses = zip(depth_m.tolist(), np.radians(pitch_deg).tolist(), strict=True)
    return np.array([terms(depth + body.sensor_rise_m(pitch), pitch, body.thigh_m) for depth, pitch in poses])


def _fit_joint(found: Sequence[tuple[Trial, Floats]], column: str) -> list[float]:
    """Least squares in which each person counts the same."""
    found = [(trial, X) for trial, X in found if column in trial.table]
    trials_of = Counter((trial.study, trial.person) for trial, _ in found)
    blocks = []
    for trial, X in found:
        rows = np.column_stack([X, np.radians(trial.table[column])])
        rows = rows[np.isfinite(rows).all(axis=1)]
        if len(rows):
            blocks.append(rows / np.sqrt(len(rows) * trials_of[trial.study, trial.person]))
    if not blocks:
        raise ErgolabError(f"posture needs a recording with {column} and an IMU in m/s² and rad/s")
    rows = np.vstack(blocks)
    weights: list[float] = np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=None)[0].round(4).tolist()
    return weights
