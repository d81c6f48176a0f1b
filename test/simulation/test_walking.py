import numpy as np
import pytest
from simulation.runs import make_lab, run

from ergolab.samples import ErgometerCommand


@pytest.mark.parametrize(("speed_km_h", "compendium_mets"), [(4.8, 3.5), (9.7, 9.8)])
def test_the_treadmill_costs_about_what_the_compendium_of_activities_lists(speed_km_h, compendium_mets):
    lab = make_lab(subject="athlete", activity="treadmill", sensors=["ergometer/state"])
    lab.command(ErgometerCommand(0.0, speed_km_h=speed_km_h))
    published = run(lab, 200)
    assert published["truth/energy"][-1].vo2_ml_min / 72 / 3.5 == pytest.approx(compendium_mets, rel=0.25)
    speeds = published.column("ergometer/state", "speed_km_h")
    assert np.diff(speeds).max() == pytest.approx(0.75)
    assert speeds[-1] == speed_km_h


def test_climbing_costs_more_than_descending():
    published = run(make_lab(subject="athlete", activity="stairs", sensors=["ergometer/state"]), 181)
    rest, up, down = published.column("truth/energy", "vo2_ml_min")[[59, 119, 179]]
    assert rest < down < up / 2
    assert published.column("ergometer/state", "stair_direction")[[60, 180, 300]].tolist() == [0, 1, -1]
