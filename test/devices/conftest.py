import pytest


@pytest.fixture
def radio(tmp_path, monkeypatch):
    """Virtual Bluetooth, which bleak finds in this process and in those that it starts."""
    from virtual_bluetooth import Radio

    with Radio(tmp_path) as radio:
        for name, value in radio.env.items():
            monkeypatch.setenv(name, value)
        yield radio
