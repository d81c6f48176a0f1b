"""What a column's heading means."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ergolab.recordings.tables.vocabulary import MEANINGS, OTHER_MEANING, QUANTITIES, squash, squash_unit

_CONDITIONS = re.compile(r"(?<![a-z])(stpd|btps|atps)(?![a-z])", re.IGNORECASE)
_LONGEST_HEADING = 80


@dataclass(frozen=True)
class Meaning:
    column: str
    """Our name for the quantity."""
    index: int
    label: str
    """The heading's first row, as written."""
    name: str
    unit: str
    """As written; empty if not stated."""
    rank: int = 0
    needs_unit: bool = False
    conditions: str = ""

    @property
    def factor(self) -> float | None:
        return QUANTITIES[self.column].units.get(squash_unit(self.unit)) if self.column in QUANTITIES else None

    def __str__(self) -> str:
        return f"{self.label!r} (column {self.index + 1})"


def meanings(index: int, lines: Sequence[str]) -> Iterator[Meaning]:
    """The quantities that a heading could name. Its lines may hold more of the name, conditions and the unit."""
    text = "\n".join(line[:_LONGEST_HEADING] for line in lines)
    conditions = found[0].upper() if (found := _CONDITIONS.search(text)) else ""
    text = re.sub(r"\(([^()]*)\)(?=/)|(?<=/)\(([^()]*)\)", r"\1\2", _CONDITIONS.sub("", text))  # (mL/min)/kg
    pieces = [piece.strip() for piece in re.split(r"[\n()\[\]{}]", text) if squash(piece)]
    for name, rest, unit_is_attached in _readings(pieces):
        matches = []
        for column, rank, needs_unit in MEANINGS.get(name, ()):
            units = QUANTITIES[column].units
            words = [word for word in rest if all(column != other for other, *_ in MEANINGS.get(squash(word), ()))]
            known = [word for word in rest if squash_unit(word) in units]
            is_twin = any(OTHER_MEANING.search(squash_unit(word)) for word in words if word not in known)
            if is_twin or (unit_is_attached and rest[0] not in known) or (needs_unit and words and not known):
                continue
            if unit_is_attached and rest[0].lower() == "min" and column != "time_s":  # a minimum
                continue
            unit = (known or words or [""])[-1]
            if not unit and column == "time_s":
                unit = next((unit for unit in ("sec", "sek", "min") if name.startswith(unit)), "")
            matches.append(Meaning(column, index, lines[0].strip(), name, unit, rank, needs_unit, conditions))
        if matches:
            yield from [match for match in matches if match.factor] or [min(matches, key=lambda m: m.needs_unit)]
            return


def _readings(pieces: list[str]) -> Iterator[tuple[str, list[str], bool]]:
    """Each way to part a heading into its name and the rest."""
    if not pieces:
        return
    yield squash("".join(pieces[:2])), pieces[2:], False
    yield squash(pieces[0]), pieces[1:], False
    for gap in re.finditer(r"[\s_,.:/-]+(?:(?:in|en|i) )?", pieces[0]):
        yield squash(pieces[0][: gap.start()]), [pieces[0][gap.end() :], *pieces[1:]], True
