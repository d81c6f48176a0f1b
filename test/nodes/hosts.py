"""Two computers and the cable between them: network namespaces that reach nothing but each other."""

import subprocess
import sys
from pathlib import Path
from uuid import uuid4

import pytest
import system_packages
from nodes.harness import wait_until

_WATCHER = """
import sys, rclpy
from ergolab_msgs.msg import EnergyExpenditure
rclpy.init()
node = rclpy.create_node("watcher")
node.create_subscription(EnergyExpenditure, sys.argv[1], lambda m: print(f"valid={m.valid}", flush=True), 10)
rclpy.spin(node)
"""


def _ip(*arguments):
    return subprocess.run([system_packages.need("ip"), *arguments], check=True, capture_output=True, text=True).stdout


class Host:
    def __init__(self, lab):
        self._lab, self.name = lab, f"ergolab-test-{uuid4().hex}"
        _ip("netns", "add", self.name)
        lab.callback(_ip, "netns", "delete", self.name)  # its end of the cable goes with it
        _ip("netns", "exec", self.name, "true")
        _ip("-n", self.name, "link", "set", "lo", "up")

    def set_link(self, state):
        _ip("-n", self.name, "link", "set", "cable", state)

    def up(self, *arguments):
        return self._start(Path(sys.prefix, "bin/ergolab"), "up", *arguments)

    def watch_validity(self, topic):
        """A function that gives, for each estimate heard on this host so far, whether it was valid."""
        watcher = self._start(sys.executable, "-c", _WATCHER, topic)
        return lambda: [word == "valid=True" for word in watcher.output.split() if word.startswith("valid=")]

    def _start(self, *command):
        return self._lab.start(system_packages.need("ip"), "netns", "exec", self.name, *command)


def two_hosts(lab):
    try:
        hosts = Host(lab), Host(lab)
        peer = ("peer", "name", "cable", "netns", hosts[1].name)
        _ip("-n", hosts[0].name, "link", "add", "name", "cable", "type", "veth", *peer)
    except subprocess.CalledProcessError as error:
        pytest.skip(f"cannot make network namespaces, which takes root: {error.stderr.strip()}")
    for number, host in enumerate(hosts, 1):
        _ip("-n", host.name, "address", "add", f"192.0.2.{number}/24", "dev", "cable")
        host.set_link("up")
    # DDS ignores an interface that is not yet running when it starts.
    wait_until(lambda: all("state UP" in _ip("-n", host.name, "link", "show", "cable") for host in hosts))
    # The hosts share /dev/shm, through which DDS would go round the cable.
    lab.env |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
    lab.env.pop("ROS_STATIC_PEERS", None)
    return hosts
