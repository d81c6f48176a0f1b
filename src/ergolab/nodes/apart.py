"""Gives a machine's driver a process of its own, so that its watchdog outlives a crash of everything else."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from ergolab.nodes.process import QUIET
from ergolab.nodes.setups import SetupNode
from ergolab.nodes.stopping import PARENT_VARIABLE


@contextmanager
def running_apart(name: str, node: SetupNode, namespace: str) -> Iterator["subprocess.Popen[bytes]"]:
    with TemporaryDirectory() as folder:
        parameters = Path(folder, "parameters.yaml")
        parameters.write_text(yaml.safe_dump({"/**": {"ros__parameters": node.values()}}))
        rules = {"__node": name, "__ns": f"/{namespace.strip('/')}", **node.remap}
        command = [sys.executable, "-m", "ergolab.cli.node", node.kind, *QUIET, "--params-file", str(parameters)]
        command += [word for old, new in rules.items() for word in ("-r", f"{old}:={new}")]
        environment = os.environ | {PARENT_VARIABLE: str(os.getpid())}
        with subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, start_new_session=True) as driver:
            try:
                yield driver
            finally:
                driver.terminate()
