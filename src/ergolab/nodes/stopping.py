"""Turns signals into a request to stop, so that nodes can finish while ROS still works."""

import os
import signal

PARENT_VARIABLE = "ERGOLAB_STOP_WITH_PID"


class StopRequest:
    """Make one before the slow imports, so that an early Ctrl-C is as clean as a late one."""

    def __init__(self) -> None:
        self._signalled = False
        self._parent = os.environ.get(PARENT_VARIABLE)
        self._signals = [signal.SIGINT, signal.SIGTERM]
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # respect nohup
            self._signals.append(signal.SIGHUP)
        for number in self._signals:
            signal.signal(number, self._note)

    def __bool__(self) -> bool:
        # `ros2 launch` does not pass SIGTERM on, so its nodes stop when they find it gone.
        return self._signalled or (self._parent is not None and str(os.getppid()) != self._parent)

    def ignore_further_signals(self) -> None:
        """Python restores the default handlers as it exits, where a second Ctrl-C would change the exit status."""
        for number in self._signals:
            signal.signal(number, signal.SIG_IGN)

    def _note(self, *_: object) -> None:
        self._signalled = True
