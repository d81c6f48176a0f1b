"""The ergolab command. Commands import what they need as they run, so that it starts quickly."""

__all__ = ["main"]

_INTERRUPTED = 130


def main() -> int:
    try:
        from ergolab.cli.app import run

        return run()
    except KeyboardInterrupt:
        return _INTERRUPTED
