"""A recording with a reference, as fitting and validation take it."""

from dataclasses import dataclass, field

from ergolab.profile import Subject
from ergolab.table import Table


@dataclass(frozen=True)
class Trial:
    table: Table
    subject: Subject = field(default_factory=Subject)
    person: str = ""
    """The same for all of one person's trials, so that they can be left out together."""
    study: str = ""
    """The same for trials with one protocol and one set of sensors."""
    name: str = ""
