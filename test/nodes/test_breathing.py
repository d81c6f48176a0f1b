import math
import time

import pytest
from ergolab_msgs.msg import Belt, Ventilation
from nodes.harness import seconds, stamped, wait_until


def test_any_belt_publisher_gets_breaths_back_with_a_rate_and_no_volume(lab):
    lab.run("breathing")
    received = lab.listen(Ventilation, "ventilation")
    publisher = lab.publisher(Belt, "belt")
    wait_until(lambda: lab.node.count_publishers("ventilation"), "the node's publisher")
    for step in range(200):
        publisher.publish(stamped(Belt(belt=-math.cos(2 * math.pi * step / 20)), 100 + step / 5))
        time.sleep(0.005)
    last = wait_until(lambda: [breath for breath in list(received) if 137 < seconds(breath) < 139])[0]
    assert seconds(last) == pytest.approx(138, abs=0.1)
    assert last.breath_rate_per_min == pytest.approx(15, abs=0.5)
    assert math.isnan(last.tidal_volume_l)
