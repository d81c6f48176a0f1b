import json
import subprocess
import sys

import pytest

from ergolab.cli.decode import decode
from ergolab.errors import ErgolabError


@pytest.mark.parametrize("characteristic", ["0x2A37", "2a37", "00002A37-0000-1000-8000-00805F9B34FB"])
@pytest.mark.parametrize("packet", ["163c0004", "16 3C 00 04", "0x163c0004", "16:3c:00:04", "0x16, 0x3c, 0x00, 0x04"])
def test_a_packet_is_printed_as_json_however_it_is_spelt(characteristic, packet, capsys):
    decode(characteristic, packet)
    printed = json.loads(capsys.readouterr().out)
    assert (printed["heart_rate_bpm"], printed["contact"], printed["rr_s"]) == (60, True, [1.0])


@pytest.mark.parametrize(
    ("characteristic", "packet", "cause"),
    [("180d", "00", "use one of: .*2a37"), ("2a37", "163", "two hex digits"), ("2a37", "", "at least 2 bytes")],
)
def test_bad_input_is_explained(characteristic, packet, cause):
    with pytest.raises(ErgolabError, match=cause):
        decode(characteristic, packet)


def test_decoding_loads_neither_bluetooth_nor_numpy():
    script = "import sys; from ergolab.cli.decode import decode; decode('2a19', '50'); print(*sys.modules)"
    printed, modules = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    assert json.loads(printed) == {"battery_pct": 80}
    assert not {"bleak", "numpy"} & set(modules.split())
