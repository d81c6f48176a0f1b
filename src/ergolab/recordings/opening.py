"""Recognises a recording by its content."""

from pathlib import Path

from ergolab.errors import ErgolabError
from ergolab.recordings.csv_tables import read_csv
from ergolab.recordings.recording import Recording, TableRecording

_MCAP_MAGIC = b"\x89MCAP"


def is_bag(path: Path) -> bool:
    if not path.is_file():
        return path.is_dir()
    try:
        with path.open("rb") as file:
            return file.read(len(_MCAP_MAGIC)) == _MCAP_MAGIC
    except OSError as error:
        raise ErgolabError(f"cannot read {path}: {error.strerror}") from error


def open_recording(path: str | Path, **_: object) -> Recording:
    """A table, or a bag given by its folder or its MCAP file."""
    if is_bag(Path(path)):
        from ergolab.recordings.bag_reader import Bag  # slow to import, and tables do not need it

        return Bag(Path(path))
    return TableRecording(read_csv(Path(path)))
