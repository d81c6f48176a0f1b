"""`ergolab estimate` and `ergolab convert`."""

import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ergolab.cli.options import OutputOption, ProfileOption, RecordingArgument, assignments, check_output
from ergolab.errors import ErgolabError

if TYPE_CHECKING:
    from ergolab.table import Table

log = logging.getLogger(__name__)


def estimate(
    kind: Annotated[str, typer.Argument(help="energy, basal, breathing, response, chamber or posture.")],
    path: RecordingArgument,
    profile: ProfileOption = None,
    method: Annotated[str | None, typer.Option(metavar="NAME", help="Another method than the default.")] = None,
    settings: Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Set a parameter.")] = None,
    output: OutputOption = None,
) -> None:
    """Run one estimator over a recording, and write a table."""
    from ergolab.estimators.catalog import available_columns, estimate_table, estimator_class, lacking
    from ergolab.recordings import load_profile, open_recording

    check_output(output, path, profile)
    chosen = estimator_class(kind)
    parameters = chosen.Parameters().updated(
        assignments(settings, "KEY=VALUE") | ({"method": method} if method else {})
    )
    recording = open_recording(path)
    person = load_profile(profile) if profile else recording.profile
    if missing := lacking(kind, available_columns(recording.columns, person)):
        raise ErgolabError(f"{kind} needs {missing}, but {path} has only {', '.join(sorted(recording.columns))}")
    estimator = chosen(parameters, person)
    table = estimate_table(kind, estimator, recording)
    for note in estimator.notes:
        log.info("%s", note)
    for warning, count in estimator.warning_counts.items():
        log.warning("%s (%s)", warning, "once" if count == 1 else f"{count} times")
    if not len(table["time_s"]) or ("valid" in table and not table["valid"].any()):
        log.warning("there is no valid estimate%s", "" if estimator.warning_counts else "; check the input's units")
    _write(table, output)


def convert(path: RecordingArgument, output: OutputOption = None) -> None:
    """Write a recording as a table."""
    from ergolab.recordings import open_recording

    check_output(output, path)
    _write(open_recording(path).table, output)


def _write(table: "Table", output: Path | None) -> None:
    from ergolab.recordings.csv_tables import write_csv
    from ergolab.recordings.files import replacing

    if output is None:
        write_csv(table, sys.stdout)
    else:
        with replacing(output) as file:
            write_csv(table, file)
