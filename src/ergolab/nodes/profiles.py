"""The `profile` parameter."""

from dataclasses import dataclass
from pathlib import Path

from ergolab.parameters import Parameters, parameter
from ergolab.profile import Profile
from ergolab.recordings.bag_files import is_bag
from ergolab.recordings.opening import open_recording
from ergolab.recordings.profiles import load_profile

SIMULATED = "simulated:"


@dataclass(frozen=True, kw_only=True)
class WithProfile(Parameters):
    profile: str = parameter(
        "", "A profile's path; a bag's, for the profile stored in it; or `simulated:SUBJECT`.", fixed=True
    )


def profile_named(name: str) -> Profile:
    if not name:
        return Profile()
    if name.startswith(SIMULATED):
        from ergolab.simulation import Lab, SimulationParameters

        return Lab(SimulationParameters(subject=name.removeprefix(SIMULATED))).profile
    return open_recording(name).profile if is_bag(Path(name)) else load_profile(name)
