"""Bluetooth devices: codecs, one small file for each device, and the link that keeps one connected."""

__all__: list[str] = []  # devices are used through their nodes
