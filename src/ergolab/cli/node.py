"""What `ros2 run ergolab NODE` runs."""

import sys

from ergolab.cli.reporting import exit_status
from ergolab.nodes.stopping import StopRequest


def main(kind: str) -> int:
    stop = StopRequest()

    def run() -> None:
        from ergolab.nodes.alone import run_node

        run_node(kind, sys.argv, stop)

    try:
        return exit_status(run)
    finally:
        stop.ignore_further_signals()


if __name__ == "__main__":
    sys.exit(main(sys.argv.pop(1)))
