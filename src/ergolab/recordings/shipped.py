"""The setups and protocols that come with ergolab."""

from pathlib import Path

from ergolab.errors import ErgolabError, unknown


def config_folder() -> Path:
    """Where the shipped setups are, in a checkout or an installation."""
    for parent in Path(__file__).parents:
        for folder in (parent / "share/ergolab/config", parent / "config"):
            if (folder / "sim.yaml").is_file():
                return folder
    raise ErgolabError("the shipped setups are missing from this installation; install ergolab again")


def find_document(what: str, name_or_path: str, folder: str = "") -> Path:
    """A path as it is; a bare name is looked up in this folder of the shipped files."""
    path = Path(name_or_path)
    if path.is_file() or path.suffix or "/" in name_or_path:
        return path
    shipped = {file.stem: file for file in sorted((config_folder() / folder).glob("*.yaml"))}
    if name_or_path not in shipped:
        raise unknown(what, name_or_path, shipped)
    return shipped[name_or_path]
