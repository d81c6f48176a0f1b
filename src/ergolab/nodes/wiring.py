"""Completes a setup's control loop, so that its machine and limits are stated once: on the safety node."""

from ergolab.devices.catalog import MACHINES
from ergolab.errors import ErgolabError
from ergolab.nodes.catalog import node_class
from ergolab.nodes.setups import Nodes, SetupNode, named
from ergolab.parameters import declarations
from ergolab.recordings.protocols import load_protocol

_LIMITS = ("heart_rate_ceiling_bpm", "max_power_w", "max_speed_km_h", "max_grade_pct", "safe_assistance")


def with_protocol(nodes: Nodes, file: str) -> Nodes:
    """With the nodes that run this protocol. A simulation starts it at once, and ends with it."""
    if not (guards := named(nodes, ["safety"])):
        raise ErgolabError("--protocol needs a setup with a safety node, such as sim or cycle_lab")
    wanted, nodes = load_protocol(file).machine, dict(nodes)
    simulators = named(nodes, ["simulator"])
    for name in simulators:
        if nodes[name].parameters.activity == "both" and wanted in ("treadmill", "stairs"):
            nodes[name] = nodes[name].updated({"activity": wanted})
            if wanted == "treadmill":
                nodes[guards[0]] = nodes[guards[0]].updated({"machine": wanted})
    machine = nodes[guards[0]].parameters.machine
    if machine not in MACHINES or wanted in set(MACHINES) - {machine}:
        raise ErgolabError(f"{file} is for a {wanted or 'bike or treadmill'}, but this setup has a {machine}")
    for kind in ("protocol", "controller"):
        if not named(nodes, [kind]):
            nodes[kind] = SetupNode(kind, node_class(kind).Parameters())
    for name in named(nodes, ["protocol"]):
        nodes[name] = nodes[name].updated(
            {"file": file} | dict.fromkeys(["autostart", "ends_run"] * len(simulators), True)
        )
    return nodes


def with_limits(nodes: Nodes) -> Nodes:
    """The safety node's machine and limits, given to each node that leaves them at their defaults."""
    guards, nodes = [nodes[name].parameters for name in named(nodes, ["safety"])], dict(nodes)
    for name in named(nodes, [*MACHINES, "protocol", "controller", "assist"]):
        kind, own = nodes[name].kind, nodes[name].parameters
        if kind in MACHINES and not any(guard.machine == kind for guard in guards):
            if getattr(own, "max_power_w", None) or getattr(own, "max_speed_km_h", None):
                raise ErgolabError(f"{name} may move only behind a safety node with machine: {kind}; add one")
            continue
        known = declarations(type(own))
        for guard in (guard for guard in guards if (guard.machine == "robot") == (kind == "assist")):
            unset = [key for key in ("machine", *_LIMITS) if key in known and getattr(own, key) == known[key].default]
            nodes[name] = nodes[name].updated(
                {key: getattr(guard, key) for key in unset if getattr(guard, key) is not None}
            )
    return nodes
