from math import exp

import pytest
from ergolab_msgs.msg import Event, GasExchange, MetabolicCost, Pace
from nodes.harness import stamped, wait_until


def test_an_unstamped_event_and_a_cart_give_one_settled_cost(lab):
    program = lab.run("cost", "-p", "trial_s:=60.0")
    costs, acks = lab.listen(MetabolicCost, "metabolic_cost"), lab.listen(Pace, "pace/ack")
    lab.hears("cost", "waiting for an event")
    ticks, events = lab.publisher(Pace, "pace/tick"), lab.publisher(Event, "event")
    cart = lab.publisher(GasExchange, "gas_exchange")

    def tick(time_s):
        count = len(acks)
        ticks.publish(stamped(Pace(speed=0.001), time_s))
        wait_until(lambda: len(acks) > count, "the tick's answer")

    tick(1000)
    events.publish(Event(note="stiff"))
    wait_until(lambda: costs, "the trial to start")
    for t in range(2, 70, 2):
        vo2 = 1000 + 500 * exp(-t / 42)
        cart.publish(stamped(GasExchange(vo2_ml_min=vo2, vco2_ml_min=vo2), 1000 + t))
        tick(1000 + t)
    (result,) = wait_until(lambda: [cost for cost in costs if cost.settled], "the result")
    assert (result.valid, result.condition, costs[0].valid) == (True, "stiff", False)
    assert result.cost_w == pytest.approx(5.05 * 4184 / 60, rel=1e-3)
    lab.hears("cost", "ok, from gas_exchange")
    program.ends_cleanly(2)
