"""The constants that `fit_population` made."""

import json
from functools import cache
from importlib.resources import files
from typing import Any


@cache
def population() -> dict[str, Any]:
    constants: dict[str, Any] = json.loads(files(__package__).joinpath("population.json").read_text("utf-8"))
    return constants
