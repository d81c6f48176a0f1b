"""Leaves DDS as a command's very last act, and under a deadline.

A process leaves with its last node. If another is joining or leaving at that moment, the Fast DDS of the ROS wheels
can spin for ever, holding the interpreter's lock.
"""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_PATIENCE_S = 5
_CLOCK_MONOTONIC, _SIGEV_THREAD = 1, 2
_held: list[Any] = []


def hold(node: Any) -> None:
    """Put off the end of this node, though not of its topics, until `leave`."""
    _held.append(node.handle)
    node.handle.__enter__()


def leave(status: int) -> None:
    """Call it once all is saved and said. If it gets stuck, the process ends with this status."""
    if _held:
        with exit_if_stuck(status, _PATIENCE_S) if sys.platform == "linux" else ExitStack():
            while _held:
                _held.pop().__exit__(None, None, None)


@contextmanager
def exit_if_stuck(status: int, patience_s: int) -> Iterator[None]:
    """No Python thread or signal handler could run, so a POSIX timer calls C's `_exit`."""
    from ctypes import CDLL, Structure, byref, c_int, c_long, c_void_p, cast

    class SigEvent(Structure):
        _fields_ = (("value", c_long), ("signal", c_int), ("how", c_int), ("call", c_void_p), ("rest", c_long * 12))

    libc, timer = CDLL("librt.so.1"), c_void_p()
    event = SigEvent(status, 0, _SIGEV_THREAD, cast(libc._exit, c_void_p))
    with ExitStack() as stack:
        if libc.timer_create(_CLOCK_MONOTONIC, byref(event), byref(timer)) == 0:
            stack.callback(libc.timer_delete, timer)
            libc.timer_settime(timer, 0, (c_long * 4)(0, 0, patience_s, 0), None)
        yield
