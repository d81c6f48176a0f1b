"""Runs a whole setup in one process, and watches it for the live view."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from math import inf
from subprocess import Popen
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.serialization import deserialize_message

from ergolab.devices.catalog import MACHINES
from ergolab.nodes.apart import running_apart
from ergolab.nodes.base import FROM_ANYONE, LabNode, Placement
from ergolab.nodes.board import Board
from ergolab.nodes.catalog import SOURCES, node_class
from ergolab.nodes.claims import claim
from ergolab.nodes.health import Health, Level
from ergolab.nodes.messages import message_class
from ergolab.nodes.operating import Operator
from ergolab.nodes.planning import Options, placed
from ergolab.nodes.process import QUIET, ros_process
from ergolab.nodes.setups import Setup, is_station_node
from ergolab.nodes.stopping import StopRequest
from ergolab.parameters import Parameters
from ergolab.recordings.messages import serialised_stamp_ns, to_sample, type_name
from ergolab.topics import STATES, TOPICS

_DECODE_EVERY_S = 0.049  # people need no more than 20 Hz, and decoding is what costs


class StationNode(LabNode[Parameters]):
    Parameters = Parameters

    def __init__(self, placement: Placement, board: Board) -> None:
        super().__init__(placement)
        self._board = board
        self.operator = Operator(self)
        self._decoded_s = dict.fromkeys(TOPICS, -inf)
        self._start_s = self.now_s()
        for topic, kind in TOPICS.items():
            ros_type = message_class(type_name(kind))
            self.create_subscription(ros_type, topic, partial(self._see, topic, ros_type), FROM_ANYONE, raw=True)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._see_health, FROM_ANYONE)

    def check(self) -> None:
        self._board.elapsed_s = self.now_s() - self._start_s if self.tick is None else self.tick.elapsed_s
        self._board.actions = self.operator.actions

    def _see(self, topic: str, ros_type: Any, data: bytes) -> None:
        self._board.count(topic)
        time_s = serialised_stamp_ns(data) / 1e9 or self.now_s()
        if topic in STATES or abs(time_s - self._decoded_s[topic]) >= _DECODE_EVERY_S:
            self._decoded_s[topic] = time_s
            self._board.add(topic, to_sample(deserialize_message(data, ros_type), TOPICS[topic], time_s))

    def _see_health(self, message: Any) -> None:
        for status in message.status:
            name = status.name.rpartition("/")[2]
            if status.hardware_id == self.station_id and not is_station_node(name):
                values = {item.key: item.value for item in status.values}
                self._board.set_health(name, Health(Level(status.level[0]), status.message, values))


def run_station(
    setup: Setup,
    options: Options,
    board: Board,
    show: Callable[[], None],
    pressed: Callable[[], list[str]],
    stop: StopRequest,
) -> None:
    """Run a planned setup to its end, calling `show` many times a second."""
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    paced = any(node.kind in SOURCES for node in setup.nodes.values())
    duration_s = inf if paced else float(options.duration_s or inf)

    drivers: dict[str, Popen[bytes]] = {}

    def should_stop() -> bool:
        for name, driver in drivers.items():
            if driver.poll() is not None:
                board.set_health(name, Health(Level.ERROR, "ALARM: the driver has died; use the machine's own stop"))
        for action in pressed():
            station.operator.act(action, partial(board.hear_answer, action))
        show()
        return bool(stop) or board.elapsed_s >= duration_s

    with ros_process(QUIET) as process, claim(options.namespace, setup), ExitStack() as stack:
        if stop:
            return
        for name, node in placed(setup, [setup.station_node]).items():
            if node.kind in MACHINES:
                drivers[name] = stack.enter_context(running_apart(name, node, options.namespace))
            else:
                placement = Placement(name, options.namespace, vars(node.parameters), node.remap)
                process.add(node_class(node.kind)(placement))
        station = process.add(StationNode(Placement(setup.station_node, options.namespace, remap=setup.remap), board))
        process.run(should_stop)
