"""One process of nodes on one thread, from start-up to a clean end."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from time import monotonic
from typing import Any, TypeVar

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from ergolab.errors import ErgolabError
from ergolab.nodes.base import LabNode
from ergolab.nodes.health import Health, Level
from ergolab.nodes.leaving import hold

QUIET = ("--ros-args", "--log-level", "error", "--disable-external-lib-logs")

_LOOK_EVERY_S = 0.05
_LAST_WORDS_S = 0.3

N = TypeVar("N", bound=LabNode[Any])


class Process:
    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._nodes: list[LabNode[Any]] = []
        self._executor = _executor()
        self._turn = Future()
        stack.callback(self._executor.shutdown)

    def add(self, node: N) -> N:
        self._stack.callback(node.destroy_node)
        self._stack.callback(node.close)
        if not self._nodes:
            hold(node)
            node.every(_LOOK_EVERY_S, self._end_turn)
        self._nodes.append(node)
        self._executor.add_node(node)
        return node

    def run(self, should_stop: Callable[[], object]) -> None:
        """Spin until told to stop or a node ends the run. Even after a failure, every node gets to finish."""
        try:
            self._spin_until(lambda: should_stop() or any(node.done for node in self._nodes))
        finally:
            self._finish()

    def _finish(self) -> None:
        """A node that fails again and again must not keep another from bringing its machine to rest."""
        failures: list[Exception] = []
        for node in self._nodes:
            try:
                node.finish()
            except Exception as failure:
                failures.append(failure)
        until = monotonic() + _LAST_WORDS_S

        def is_over() -> bool:
            return monotonic() > until and not any(node.is_finishing for node in self._nodes)

        while not is_over():
            try:
                self._spin_until(is_over)
            except Exception as failure:
                failures = [*failures[:1], failure]
        if failures:
            raise failures[0]
        for node in self._nodes:
            last = node.health()
            node.report(last if last.level is Level.ERROR else Health(Level.STALE, "stopped", last.values))

    def _spin_until(self, condition: Callable[[], object]) -> None:
        while not condition():
            self._turn = Future()
            self._executor.spin_until_future_complete(self._turn, timeout_sec=_LOOK_EVERY_S)

    def _end_turn(self) -> None:
        """The events executor ignores its timeout for as long as it has work, which in a fast run is for ever."""
        if not self._turn.done():
            self._turn.set_result(None)


def _executor() -> Any:
    """The events executor takes half the CPU, but older ROS installations lack it."""
    with suppress(ImportError):
        from rclpy.experimental import EventsExecutor

        return EventsExecutor()
    return SingleThreadedExecutor()


@contextmanager
def ros_process(arguments: Sequence[str]) -> Iterator[Process]:
    try:
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise ErgolabError(f"ROS did not start: {' '.join(str(error).split(', at ')[0].split())}") from error
    with ExitStack() as stack:
        stack.callback(rclpy.try_shutdown)
        yield Process(stack)
