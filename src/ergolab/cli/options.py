"""Arguments that several commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from ergolab.errors import ErgolabError

RecordingArgument = Annotated[Path, typer.Argument(metavar="REC", help="A table or a bag.")]
RecordingsArgument = Annotated[list[Path], typer.Argument(metavar="REC...", help="Tables or bags.")]
OutputOption = Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: standard output.")]
ProfileOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The subject's profile. Default: the one in the recording.")
]


def assignments(settings: Iterable[str] | None, form: str) -> dict[str, str]:
    pairs = [setting.partition("=") for setting in settings or ()]
    for key, equals, _ in pairs:
        if not equals or key.count(".") < form.count("."):
            raise ErgolabError(f"--set takes {form}, not {key!r}")
    return {key.strip(): value.strip() for key, _, value in pairs}


def grouped_assignments(settings: Iterable[str] | None, form: str) -> dict[str, dict[str, object]]:
    """By what stands before the first dot."""
    grouped: dict[str, dict[str, object]] = {}
    for name, value in assignments(settings, form).items():
        owner, _, key = name.partition(".")
        grouped.setdefault(owner, {})[key] = value
    return grouped


def check_output(output: Path | None, *inputs: Path | None) -> None:
    if output is not None and output.exists():
        for given in filter(None, inputs):
            if given.exists() and (output.samefile(given) or _is_part_of_bag(output, given)):
                raise ErgolabError(f"{output} is an input, and would be lost; write to another file")


def _is_part_of_bag(output: Path, given: Path) -> bool:
    folder, target = given.parent if given.suffix == ".mcap" else given, output.resolve()
    return target.suffix in (".mcap", ".yaml") and target.parent == folder.resolve()
