"""The magnetic field that one flight stores gives the next its heading on the ground, or checks the stated one."""

import math
from dataclasses import replace

import numpy as np
import pytest

from support.flying import fly, run
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import Phase
from uwb_imu_fusion.offline import calibrate, fuse
from uwb_imu_fusion.results import write_calibration
from uwb_imu_fusion.settings.estimation import InitialHeadingSettings
from uwb_imu_fusion.settings.files import load_settings, settings_from_flat
from uwb_imu_fusion.simulation import Scenario, simulate

# The drone's own iron is as strong as the field's level part, so a bare compass would be far off.
FIRST = Scenario(duration=40, heading=0.4, imu_rate=100, aids=("magnetic",), hard_iron=(1.5e-5, -1.2e-5, 8e-6))
STANDING = replace(FIRST, duration=5, rest=5, seed=1)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("field") / "calibration.yaml"
    write_calibration(path, calibrate(simulate(FIRST)).final)
    return load_settings(path)


def stating(settings, yaw):
    return replace(settings, initial_heading=InitialHeadingSettings(yaw, 0.1))


@pytest.mark.parametrize("heading", [-2.5, 0.4, 2.0])
def test_a_drone_that_stands_any_way_round_is_ready_with_the_right_heading(stored, heading):
    recording = simulate(replace(STANDING, heading=heading))
    flown = run(recording, stored)
    assert flown.final.phase is Phase.TRACKING and not flown.final.warnings
    assert np.abs(flown.errors(2)[:, 5]).max() < 0.1
    assert fuse(recording, stored, observe=False).verdicts[-1].ready


def test_a_wrongly_stated_heading_is_dropped_before_the_drone_is_ready_and_found_by_a_carry(stored):
    wrong = stating(stored, FIRST.heading + math.pi / 2)
    log = fuse(simulate(STANDING), wrong, observe=False)
    assert "heading_contradicted" in log.final.warnings and not any(verdict.ready for verdict in log.verdicts)
    carried = fly(replace(STANDING, duration=20), wrong)
    assert carried.final.phase is Phase.TRACKING and "heading_contradicted" not in carried.final.warnings
    assert abs(carried.errors(19)[-1, 5]) < 0.1


def test_a_rightly_stated_heading_stands(stored):
    final = fly(STANDING, stating(stored, FIRST.heading + 0.1)).final
    assert final.phase is Phase.TRACKING and not final.warnings


@pytest.mark.parametrize(
    "change",
    [
        {"hard_iron": (-1e-5, 5e-6, 2e-5)},
        {"anchors": {name: (-y, x, z) for name, (x, y, z) in FIRST.anchors.items()}},
    ],
    ids=["a magnet on board", "surveyed in another frame"],
)
def test_a_field_that_no_longer_holds_gives_no_heading(stored, change):
    final = fly(replace(STANDING, **change), stored).final
    assert final.phase is Phase.HEADING_UNKNOWN and "stored_field" in final.warnings


def test_a_run_that_learns_nothing_passes_the_stored_field_on(stored):
    assert fly(STANDING, stored).final.magnetic_field.field == stored.magnetic.field


def test_a_heading_that_was_only_stated_teaches_no_field():
    assert (
        fly(replace(STANDING, duration=150, rest=150), stating(settings_from_flat({}), 2.0)).final.magnetic_field
        is None
    )


def test_a_field_with_no_level_part_is_refused():
    with pytest.raises(InputError, match="no level part"):
        settings_from_flat({"magnetic.sigma": 0.1})
