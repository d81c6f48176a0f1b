"""One station to a namespace. Two would mix two people's data, or a simulation's with a real machine's."""

import errno
import os
import socket
import sys
from hashlib import sha256
from time import sleep

from rclpy.node import Node

from ergolab.errors import ErgolabError
from ergolab.nodes.setups import STATION_NODE, Setup, is_station_node

_LOCAL_DISCOVERY_S = 0.8
_NETWORK_DISCOVERY_S = 4.0  # if its first announcements are lost, Fast DDS repeats them after 3 s


def claim(namespace: str, setup: Setup) -> socket.socket:
    """The namespace is ours until the result is closed, or this process dies. Only other parts may share it."""
    scout = Node(f"_ergolab_scout_{os.getpid()}", namespace=namespace, start_parameter_services=False)
    try:
        here = scout.get_namespace()
        lock = _lock(f"{scout.context.get_domain_id()}{here}")
        if lock:
            is_local = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") in ("LOCALHOST", "OFF")
            sleep(_LOCAL_DISCOVERY_S if is_local and not os.environ.get("ROS_STATIC_PEERS") else _NETWORK_DISCOVERY_S)
            nodes = {name for name, place in scout.get_node_names_and_namespaces() if place == here}
            rivals = {STATION_NODE, setup.station_node} if setup.part else set(filter(is_station_node, nodes))
            is_paced = scout.count_publishers(scout.resolve_topic_name("pace/tick"))
            if not nodes & {*setup.nodes, *rivals} and not is_paced:
                return lock
            lock.close()
    finally:
        scout.destroy_node()
    raise ErgolabError(f"a station is running in namespace {here}; stop it, or choose another namespace")


def _lock(name: str) -> socket.socket | None:
    """DDS discovery finds other computers' stations, but can be slow. A name in Linux's abstract sockets is certain."""
    if sys.platform != "linux":
        return socket.socket()
    lock = socket.socket(socket.AF_UNIX)
    try:
        lock.bind(f"\0ergolab-{sha256(name.encode()).hexdigest()}")
    except OSError as error:
        lock.close()
        if error.errno != errno.EADDRINUSE:
            raise
        return None
    return lock
