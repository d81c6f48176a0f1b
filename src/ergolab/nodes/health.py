"""How a node is doing, as /diagnostics carries it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

PROBLEM_SEPARATOR = " | "


class Level(IntEnum):
    OK = 0
    WARN = 1
    ERROR = 2
    STALE = 3


@dataclass(frozen=True)
class Health:
    """Figures that keep changing go in `values`, since each new `message` is logged."""

    level: Level = Level.OK
    message: str = "ok"
    values: Mapping[str, str] = field(default_factory=dict)
