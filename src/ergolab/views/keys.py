"""The operator's keys in a terminal."""

import os
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

KEYS = {" ": "stop", "r": "reset", "s": "start", "p": "pause", "n": "skip", "z": "zero"}


def key_help(actions: list[str]) -> str:
    return "   ".join(f"{key.strip() or 'Space'}: {action}" for key, action in KEYS.items() if action in actions)


@contextmanager
def keyboard() -> Iterator[Callable[[], list[str]]]:
    """Gives a function that returns the actions of the keys pressed since it was last called."""
    if not _is_in_front():
        yield list
        return
    import termios
    import tty

    def pressed() -> list[str]:
        typed = os.read(0, 64) if _is_in_front() and select.select([0], [], [], 0)[0] else b""
        return _actions(typed)

    before = termios.tcgetattr(0)
    tty.setcbreak(0)
    try:
        yield pressed
    finally:
        if _is_in_front():
            termios.tcsetattr(0, termios.TCSAFLUSH, before)


def _actions(typed: bytes) -> list[str]:
    """An arrow or function key is several letters after an escape, and none was meant. A stop is never dropped."""
    meant, _, escaped = typed.decode("latin-1").lower().partition("\x1b")
    return [KEYS[key] for key in meant + " " * (" " in escaped) if key in KEYS]


def _is_in_front() -> bool:
    """A job in the background that touched its terminal would be suspended."""
    try:
        return sys.platform != "win32" and os.tcgetpgrp(0) == os.getpgrp()
    except OSError:
        return False
