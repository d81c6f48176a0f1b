import json

import numpy as np
import pytest
from estimators.posture.squatter import SUBJECT, Squats

from ergolab.errors import ErgolabError
from ergolab.estimators.posture import fit_population
from ergolab.estimators.posture.joints import Joints
from ergolab.estimators.posture.population import population
from ergolab.estimators.trial import Trial

OTHER = Trial({"time_s": np.arange(3.0), "power_w": np.ones(3)})


@pytest.mark.parametrize("ankle_deg", [18, 38])
def test_the_fit_learns_how_its_people_squat(ankle_deg):
    table = Squats(ankle=ankle_deg).table(50)
    fitted = json.loads(json.dumps(fit_population([OTHER, Trial(table, SUBJECT)])))
    assert fitted.keys() == population().keys()
    assert fitted["body"]["thigh_m"] == SUBJECT.thigh_m
    shank, thigh, pitch = np.radians([ankle_deg, 105 - ankle_deg, 35])
    hip_depth_m = SUBJECT.shank_m * (1 - np.cos(shank)) + SUBJECT.thigh_m * (1 - np.cos(thigh))
    found = Joints(SUBJECT.thigh_m, fitted["joints"]).flexions_rad(hip_depth_m, pitch)
    assert np.degrees(found) == pytest.approx([ankle_deg, 105, 140 - ankle_deg], abs=2)


def test_a_fit_without_references_says_what_it_needs():
    with pytest.raises(ErgolabError, match="reference angles"):
        fit_population([OTHER])
