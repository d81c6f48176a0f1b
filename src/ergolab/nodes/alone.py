"""Runs one node in a process of its own, as `ros2 run` and `ros2 launch` do."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from ergolab.nodes.base import Placement
from ergolab.nodes.catalog import node_class
from ergolab.nodes.parameter_files import is_for, is_shared, read_sections
from ergolab.nodes.process import ros_process
from ergolab.nodes.stopping import StopRequest


def run_node(kind: str, arguments: Sequence[str], stop: StopRequest) -> None:
    files = {path: read_sections(Path(path)) for flag, path in pairwise(arguments) if flag == "--params-file"}
    sections = [item for file in files.values() for item in file.items()]
    shared_keys = {key for section, values in sections if is_shared(section) for key in values}
    with ros_process(arguments) as process:
        node = process.add(node_class(kind)(Placement(kind, shared_keys=shared_keys)))
        name = node.get_fully_qualified_name()
        for path, file in files.items():
            if not any(is_for(section, name) for section in file):
                node.get_logger().warning(f"{path} has no section for {name}, only for {', '.join(file)}")
        process.run(stop.__bool__)
