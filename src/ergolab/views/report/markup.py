"""HTML pieces. Each escapes the text that it is given, and is empty when it has nothing to show."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from math import isfinite

_MOST_ROWS = 300
_NUMBER = re.compile(r"[-+\d.:% ]*( to [-+\d.]+)?")


def number(value: float, decimals: int = 0) -> str:
    return f"{round(value, decimals) + 0.0:.{decimals}f}" if isfinite(value) else ""


def clock(time_s: float) -> str:
    minutes, seconds = divmod(abs(round(time_s)), 60)
    start = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else minutes
    return f"{'-' * (round(time_s) < 0)}{start}:{seconds:02}"


def section(title: str, body: str, note: str = "") -> str:
    """`body` is HTML."""
    return body and f'<section class="card">\n<h2>{escape(title)}</h2>\n{body}{paragraph(note)}</section>\n'


def paragraph(text: str, style: str = "muted") -> str:
    return text and f'<p class="{style}">{escape(text)}</p>\n'


def cards(items: Iterable[tuple[str, str, str]]) -> str:
    """Label, value and unit."""
    card = '<div class="card"><div class="label">{}</div><div class="value">{} <span class="unit">{}</span></div></div>'
    shown = "\n".join(card.format(*map(escape, item)) for item in items if item[1])
    return shown and f'<div class="cards">{shown}</div>\n'


def table(header: Sequence[str], rows: Sequence[Sequence[str]], title: str = "") -> str:
    """Without its empty columns."""
    if not rows:
        return ""
    styles = {
        place: ' class="number"' if all(map(_NUMBER.fullmatch, cells)) else ""
        for place, cells in enumerate(zip(*rows, strict=True))
        if any(cells)
    }

    def line(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}{style}>{escape(cells[at])}</{tag}>' for at, style in styles.items())}</tr>\n"

    body = "".join(line("td", row) for row in rows[:_MOST_ROWS])
    return (
        (title and f"<h3>{escape(title)}</h3>\n")
        + f'<div class="scroll"><table><thead>{line("th", header)}</thead><tbody>{body}</tbody></table></div>\n'
        + paragraph(f"The first {_MOST_ROWS} rows of {len(rows)}." if len(rows) > _MOST_ROWS else "", "warning")
    )
