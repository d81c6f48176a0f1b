"""The ergolab command. Commands import what they need as they run, so that it starts quickly."""

from ergolab.cli.app import main

__all__ = ["main"]
