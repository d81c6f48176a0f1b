from math import nan, pi

import numpy as np

from ergolab.samples import Belt, ErgometerState, HeartRate, Posture
from ergolab.table import measured_columns, to_samples, to_table


def table(**columns):
    return {name: np.array(values, float) for name, values in columns.items()}


def test_empty_cells_and_references_make_no_sample():
    given = table(time_s=[0, 1, 2], heart_rate_bpm=[60, nan, nan], belt=[5, 6, nan], ref_power_w=[1, 2, 3])
    assert list(to_samples(given)) == [HeartRate(0, 60), Belt(0, 5), Belt(1, 6)]
    assert list(to_samples(given, [Belt, ErgometerState])) == [Belt(0, 5), Belt(1, 6)]


def test_a_column_with_no_value_is_not_measured():
    assert measured_columns(table(time_s=[0, 1], belt=[nan, nan], power_w=[nan, 0])) == {"time_s", "power_w"}


def test_a_long_run_with_a_lost_strap_survives_the_round_trip():
    samples = [HeartRate(n / 4, 60 + n % 90, contact=n % 7 > 0) for n in range(9000)]
    assert list(to_samples(to_table(samples, HeartRate))) == samples


def test_angles_become_degrees_and_other_kinds_are_left_out():
    found = to_table([Belt(0, 1), Posture(1, True, knee_flexion_rad=pi / 2, repetitions=3)], Posture)
    assert [found[name].tolist() for name in ("time_s", "knee_flexion_deg", "repetitions")] == [[1], [90], [3]]
