"""Fits an estimator's population defaults again: `python -m ergolab.cli.refit KIND STUDY…`."""

import json
import sys
from importlib import import_module
from pathlib import Path

from ergolab.cli.reporting import exit_status
from ergolab.errors import ErgolabError
from ergolab.estimators.catalog import estimator_class
from ergolab.recordings.files import replacing
from ergolab.recordings.studies import load_study


def refit(arguments: list[str]) -> None:
    if len(arguments) < 2:
        raise ErgolabError("give an estimator's name, then the folders of the studies to fit it on")
    kind, *folders = arguments
    estimator_class(kind)
    package = import_module(f"ergolab.estimators.{kind}")
    if not hasattr(package, "fit_population"):
        raise ErgolabError(f"{kind} has no population defaults to fit")
    trials = [trial for folder in folders for trial in load_study(Path(folder))]
    population = package.fit_population(trials)
    path = Path(str(package.__file__)).with_name("population.json")
    with replacing(path) as file:
        file.write(json.dumps(population, indent=1, allow_nan=False) + "\n")
    print(f"Fitted {path} on {len(trials)} recordings of {len({trial.person for trial in trials})} people")


if __name__ == "__main__":
    sys.exit(exit_status(lambda: refit(sys.argv[1:])))
