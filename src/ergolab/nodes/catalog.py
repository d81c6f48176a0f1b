"""The nodes by name. Each is imported only when it is asked for."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ergolab.devices.catalog import DEVICES
from ergolab.errors import unknown
from ergolab.estimators.catalog import OUTPUT_TOPIC

if TYPE_CHECKING:
    from ergolab.nodes.base import LabNode

SOURCES = ("simulator", "replay")
DRIVERS = (*DEVICES, "bridge")
CONTROL = ("protocol", "controller", "safety", "interaction", "assist", "cost")
NODES = (*SOURCES, *DRIVERS, *OUTPUT_TOPIC, *CONTROL, "recorder", "web")


def node_class(kind: str) -> "type[LabNode[Any]]":
    if kind not in NODES:
        raise unknown("node", kind, NODES)
    if kind in OUTPUT_TOPIC and kind != "posture":
        from ergolab.nodes.estimator import estimator_node

        return estimator_node(kind)
    if kind in DEVICES:
        from ergolab.nodes.driver import driver_node

        return driver_node(kind)
    module = "ergolab.views.web.node" if kind == "web" else f"ergolab.nodes.{kind}"  # a view that is a node
    found: type[LabNode[Any]] = getattr(import_module(module), f"{kind.title()}Node")
    return found
