"""Profiles as YAML files."""

from dataclasses import asdict
from pathlib import Path

import yaml

from ergolab.profile import Profile, Subject
from ergolab.recordings.documents import mapping, parse_document, within
from ergolab.recordings.files import read_text

FORMAT = 1


def load_profile(path: str | Path) -> Profile:
    text = read_text(Path(path))
    with within(path):
        return parse_profile(text)


def parse_profile(text: str) -> Profile:
    document = parse_document(text, FORMAT, ("subject", "calibrations"))
    with within("subject"):
        subject = Subject().updated(mapping(document.get("subject")))
    with within("calibrations"):
        calibrations = {name: mapping(values) for name, values in mapping(document.get("calibrations")).items()}
    return Profile(subject, calibrations)


def profile_text(profile: Profile) -> str:
    facts = {name: value for name, value in asdict(profile.subject).items() if value is not None}
    calibrations = {name: dict(values) for name, values in profile.calibrations.items()}
    document = {"format": FORMAT, "subject": facts, "calibrations": calibrations}
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=120)
