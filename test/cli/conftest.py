import sys

import pytest

from ergolab.cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs ergolab in an empty folder, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def command(line):
        monkeypatch.setattr(sys, "argv", ["ergolab", *line.split()])
        return main(), *capsys.readouterr()

    return command
