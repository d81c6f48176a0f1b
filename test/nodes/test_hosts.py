import signal
import time

import numpy as np
from nodes.harness import seconds, wait_until
from nodes.hosts import two_hosts
from rosbags.highlevel import AnyReader
from virtual_bluetooth import Strap, machines

FILES = {
    "machine.yaml": """
format: 1
part: machine
nodes:
  strap: {parameters: {scan_s: 0.3}}
  bike: {parameters: {scan_s: 0.3, command_period_s: 0.2, command_timeout_s: 3}}
  safety: {parameters: {machine: bike, max_power_w: 150, heart_rate_ceiling_bpm: 190}}
""",
    "desk.yaml": """
format: 1
part: desk
nodes:
  energy: {parameters: {max_gap_s: 3}}
  protocol: {parameters: {file: steady.yaml, autostart: true}}
""",
    "steady.yaml": "{format: 1, machine: bike, stages: [{type: constant, power_w: 60, duration_s: 600}]}",
    "neighbour.yaml": "{format: 1, nodes: {simulator: {parameters: {activity: rest, sensors: [heart_rate]}}}}",
}


def read_bag(folder):
    """By topic, each message with the time of its arrival."""
    topics = {}
    with AnyReader([folder]) as reader:
        for connection, time_ns, data in reader.messages():
            message = reader.deserialize(data, connection.msgtype)
            topics.setdefault(connection.topic, []).append((time_ns / 1e9, message))
    return topics


def test_a_cut_cable_unloads_the_bike_and_leaves_a_gap_that_no_other_station_fills(lab):
    machine, desk = two_hosts(lab)
    for name, text in FILES.items():
        (lab.folder / name).write_text(text)
    radio = lab.radio
    strap, bike = radio.add(Strap()), radio.add(machines.Bike())
    runs = [machine.up("machine.yaml", "--namespace", "bay1")]
    runs.append(desk.up("neighbour.yaml", "--namespace", "bay2", "--record", "bay2"))
    validity = desk.watch_validity("/bay1/energy")

    def until(condition, what):
        wait_until(lambda: condition() or any(run.poll() is not None for run in runs), what)
        assert all(run.poll() is None for run in runs), [run.output for run in runs]

    until(lambda: runs[0].output, "the machine's part")
    until(lambda: strap.connected and bike.connected, "the devices")
    assert "a station is running" in desk.up("neighbour.yaml", "--namespace", "bay1").refuses()
    runs.append(desk.up("desk.yaml", "--namespace", "bay1", "--record", "bay1"))
    until(lambda: bike.targets["power_w"] == 60 and validity()[-1:] == [True], "a load and an estimate")

    machine.set_link("down")
    cut_s = time.time()
    until(lambda: bike.targets["power_w"] == 0 and not validity()[-1], "no load and an invalid estimate")
    restored_s = time.time()
    machine.set_link("up")
    heard = len(validity())
    until(lambda: any(validity()[heard:]), "estimates to resume")
    assert bike.targets["power_w"] == 0
    for run in runs:
        run.send_signal(signal.SIGINT)
    for run in runs:
        run.ends_cleanly()

    ours, theirs = read_bag(lab.folder / "bay1"), read_bag(lab.folder / "bay2")
    for topic in ("/bay1/heart_rate", "/bay1/ergometer/state"):
        arrivals_s = np.array([at_s for at_s, _ in ours[topic]])
        assert arrivals_s[0] < cut_s < restored_s < seconds(ours[topic][-1][1])
        assert not any((arrivals_s > cut_s + 1) & (arrivals_s < restored_s))
    assert any(cut_s < at_s < restored_s + 1 and not estimate.valid for at_s, estimate in ours["/bay1/energy"])
    assert any(estimate.valid and seconds(estimate) > restored_s for _, estimate in ours["/bay1/energy"])
    _, state = ours["/bay1/safety/state"][-1]
    assert state.tripped
    assert "no request" in state.reason
    assert {command.power_w for _, command in ours["/bay1/ergometer/command"] if seconds(command) > restored_s} == {0}

    assert any(cut_s + 1 < at_s < restored_s for at_s, _ in theirs["/bay2/heart_rate"])
    for bay, bag in (("/bay1/", ours), ("/bay2/", theirs)):
        reporters = {status.name for _, message in bag.pop("/diagnostics") for status in message.status}
        assert all(name.startswith(bay) for name in {*bag, *reporters})
    stamps = [{seconds(beat) for _, beat in beats} for beats in (ours["/bay1/heart_rate"], theirs["/bay2/heart_rate"])]
    assert stamps[0].isdisjoint(stamps[1])


def test_two_stations_that_start_at_once_on_two_hosts_do_not_both_run(lab):
    runs = []
    for host, kind in zip(two_hosts(lab), ("energy", "posture"), strict=True):
        (lab.folder / f"{kind}.yaml").write_text(f"nodes: {{{kind}: }}")
        runs.append(host.up(f"{kind}.yaml"))
    refused = wait_until(lambda: [run for run in runs if run.poll() is not None], "a refusal")
    assert "a station is running" in refused[0].refuses()
