"""Files: tables, bags and profiles."""

from ergolab.recordings.opening import open_recording
from ergolab.recordings.profiles import load_profile
from ergolab.recordings.recording import Recording

__all__ = ["Recording", "load_profile", "open_recording"]
