"""What every kind of recording offers."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from ergolab.profile import Profile
from ergolab.samples import Sample
from ergolab.table import Table, measured_columns, to_samples


class Recording(Protocol):
    @property
    def profile(self) -> Profile:
        """What the recording itself says about its subject."""

    @property
    def columns(self) -> set[str]:
        """The names of the measurements that have values."""

    @property
    def table(self) -> Table:
        """All that was recorded."""

    def measurements(self, kinds: Collection[type[Sample]] | None = None) -> Iterator[Sample]:
        """What the sensors gave, in the order recorded: no estimates and no commands."""


@dataclass(frozen=True)
class TableRecording:
    table: Table
    profile: Profile = field(default_factory=Profile)
    origins: Mapping[str, str] = field(default_factory=dict)
    """For each column, words for the file's column and unit that it was taken from."""

    @property
    def columns(self) -> set[str]:
        return measured_columns(self.table)

    def measurements(self, kinds: Collection[type[Sample]] | None = None) -> Iterator[Sample]:
        return to_samples(self.table, kinds)
