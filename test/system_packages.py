"""The programs that some tests need. Run as root, this file installs those that are missing."""

import os
import shutil
import subprocess

import pytest

DEBIAN_PACKAGES = {"dbus-daemon": "dbus", "chromium": "chromium", "ip": "iproute2"}


def need(program):
    """The program's path. Without it, the test is skipped with the cure."""
    return shutil.which(program) or pytest.skip(f"needs {program}: sudo apt-get install {DEBIAN_PACKAGES[program]}")


if __name__ == "__main__":
    missing = [package for program, package in DEBIAN_PACKAGES.items() if not shutil.which(program)]
    if missing and os.geteuid() == 0 and shutil.which("apt-get"):
        subprocess.run(["apt-get", "update", "-qq"], check=False)
        install = ["apt-get", "install", "-qq", "--no-install-recommends", *missing]
        subprocess.run(install, env=os.environ | {"DEBIAN_FRONTEND": "noninteractive"}, check=False)
