"""The rangefinder, the barometer and the magnetometer: what each gives, and that a bad one does no harm."""

from dataclasses import replace

import numpy as np
import pytest

from support.flying import CEILING_ANCHORS, feed, fly, imu_samples, run, stated
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.samples import AIDS, AidSample
from uwb_imu_fusion.simulation import Scenario, simulate
from uwb_imu_fusion.simulation.scenario import TableTop

ARM = (0.05, 0.0, 0.1)
SORTIE = Scenario("sortie", duration=70, rest=6, heading=1.0, lever_arms={"0": ARM}, correlated_sigma=0.05)
UNDER_CEILING = replace(SORTIE, anchors=CEILING_ANCHORS, range_bias=0.1)
HOVER = Scenario("hover", duration=240, heading=1.0, imu_rate=50, range_rate=24, lever_arms={"0": ARM})


def settings(**more):
    known = {"lever_arm.initial": ARM, "lever_arm.sigma": 0.02, "space.floor": 0.0}
    return stated(1.0, known | more)


def height_errors(flown, since=5):
    return flown.errors(since)[:, 2], np.sqrt(flown.since(since)["pose_covariance"][:, 2, 2])


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize(
    "trouble",
    [
        {},
        {"table_tops": (TableTop(2, 0, 0.6, 0.75), TableTop(0, 2, 0.8, 0.3))},
        {"height_delay": 0.1},
        {"height_reach": 1.6},
        {"mounting": (1.0, 0.0, 0.0, 0.0), "lever_arms": {"0": ARM}},
    ],
    ids=["plain", "tables", "late", "short reach", "IMU upside down"],
)
def test_a_rangefinder_gives_the_height_under_ceiling_anchors(trouble):
    flown = fly(replace(UNDER_CEILING, aids=("height",), **trouble), settings())
    errors, sigmas = height_errors(flown)
    assert rms(errors) < 0.06 and np.all(np.abs(errors) < 4 * sigmas)
    assert flown.final.aids["height"].state == "in use" and not flown.final.warnings


def test_a_rangefinder_s_place_can_be_stated():
    place = (0.1, 0.0, 0.25)
    flown = fly(replace(UNDER_CEILING, aids=("height",), height_position=place), settings(**{"height.position": place}))
    assert rms(height_errors(flown)[0]) < 0.04


def test_a_floor_of_unknown_height_is_learnt():
    scenario = replace(SORTIE, floor=-0.6, aids=("height",))
    aided, bare = (fly(one, stated(1.0)) for one in (scenario, replace(scenario, aids=())))
    assert rms(height_errors(aided, 20)[0]) < 0.7 * rms(height_errors(bare, 20)[0])


def test_a_barometer_steadies_the_height_through_an_outage_in_spite_of_drift_and_a_door():
    recording = simulate(replace(HOVER, duration=40, aids=("pressure",)))
    seconds = recording.aids["pressure"][:, 0] - recording.imu[0, 0]
    recording.aids["pressure"][:, 1] += 0.8 * seconds + 12.0 * (np.abs(seconds - 15) < 2)
    recording.imu[recording.imu[:, 0] > recording.imu[0, 0] + 30, 3] += 0.05
    recording = replace(recording, ranges=recording.ranges[recording.ranges.rows["stamp"] < recording.imu[0, 0] + 30])
    aided, bare = (np.abs(height_errors(run(one))[0]) for one in (recording, replace(recording, aids={})))
    assert aided[: 25 * 50].max() < 0.25 and aided[-1] < 0.5 * bare[-1]


@pytest.mark.parametrize("iron", [(1e-6, 0.0, 0.0), (1.2e-5, -0.8e-5, 1e-5)])
def test_a_magnetometer_holds_the_heading_in_a_hover(iron):
    recording = simulate(replace(HOVER, aids=("magnetic",), hard_iron=iron, gyro_noise_density=0.002))
    recording.imu[:, 6] += 0.004 * np.linspace(0, 1, len(recording.imu))  # it warms up
    aided, bare = (run(one, settings()) for one in (recording, replace(recording, aids={})))
    assert np.abs(aided.errors()[:, 5]).max() < 0.12 and aided.final.orientation_sigma[2] < 0.17
    assert np.abs(bare.errors()[:, 5]).max() > 0.3


def test_a_magnetometer_gives_no_heading_of_its_own():
    final = fly(replace(HOVER, duration=20, aids=("magnetic",))).final
    assert final.orientation_sigma[2] > 1.5 and final.aids["magnetic"].state == "waiting"


def noise(rows, size):
    return np.random.default_rng(0).normal(0, size, rows[:, 1:].shape)


SPOILT = {
    "rangefinder sees a leg": ("height", lambda rows: 0.12 + noise(rows, 0.005)),
    "rangefinder in feet": ("height", lambda rows: rows[:, 1:] * 3.28),
    "rangefinder reads half": ("height", lambda rows: rows[:, 1:] * 0.5),
    "barometer in hPa": ("pressure", lambda rows: rows[:, 1:] / 100),
    "barometer upside down": ("pressure", lambda rows: 99_000 - 5 * (rows[:, 1:] - 99_000)),
    "magnetometer by a motor": ("magnetic", lambda rows: rows[:, 1:] + 2e-5 * np.sign(np.sin(5 * rows[:, :1]))),
    "magnetometer mirrored": ("magnetic", lambda rows: rows[:, [2, 1, 3]]),
    "magnetometer stuck": ("magnetic", lambda rows: rows[0, 1:] + noise(rows, 3e-7)),
}


@pytest.mark.parametrize("fault", SPOILT)
def test_a_bad_aid_is_set_aside_and_named(fault):
    aid, spoil = SPOILT[fault]
    recording = simulate(replace(SORTIE, aids=(aid,)))
    recording.aids[aid][:, 1:] = spoil(recording.aids[aid])
    estimator, said = Estimator(recording.anchors, settings()), {}
    flown, bare = run(recording, settings()), run(replace(recording, aids={}), settings())
    for start in range(0, 70, 2):
        window = lambda stamps, start=start: np.abs(stamps - recording.imu[0, 0] - start - 0.999) < 1  # noqa: E731
        rows, ranges = recording.aids[aid], recording.ranges
        estimator.add_tables(
            recording.imu[window(recording.imu[:, 0])],
            ranges[window(ranges.rows["stamp"])],
            {aid: rows[window(rows[:, 0])]},
        )
        said |= estimator.estimate().warnings
    assert f"{aid}.enabled" in said[f"{aid}_aid"] and not {"suspect_anchors", "unstable"} & set(said)
    assert flown.rmse() < 3 * bare.rmse() and np.abs(flown.errors(5)).max() < 0.75


def test_an_aid_that_is_off_changes_nothing():
    recording = simulate(replace(SORTIE, duration=15, aids=tuple(AIDS)))
    off = run(recording, settings(**{f"{aid}.enabled": False for aid in AIDS}))
    assert off.track.tobytes() == run(replace(recording, aids={}), settings()).track.tobytes()
    assert {status.state for status in off.final.aids.values()} == {"off"}


def test_the_order_in_which_aids_arrive_leaves_no_trace():
    recording = simulate(replace(SORTIE, duration=15, aids=tuple(AIDS)))
    readings = [AidSample(t, aid, values) for aid, rows in recording.aids.items() for t, *values in rows.tolist()]
    samples = [
        sample for sample in [*readings, *recording.ranges.to_ranges()] if 0.1 < sample.stamp - recording.imu[0, 0] < 14
    ]
    finals = []
    for lateness in (0.0, 0.3):
        estimator, delays = (
            Estimator(recording.anchors, settings()),
            np.random.default_rng(0).uniform(0, lateness, len(samples)),
        )
        arrivals = [(sample.stamp + delay, sample) for sample, delay in zip(samples, delays, strict=True)]
        feed(estimator, arrivals + [(sample.stamp, sample) for sample in imu_samples(recording)])
        finals.append(estimator.estimate())
    assert finals[0].position.value == finals[1].position.value and finals[0].aids["height"].used > 250


def test_nonsense_is_counted_and_an_unknown_aid_is_refused():
    recording = simulate(replace(SORTIE, duration=8, aids=tuple(AIDS)))
    for rows in recording.aids.values():
        rows[40:44, 1] = np.nan, np.inf, 1e308, -1e308
        rows[50:53, 0] = np.nan, 0.0, 1e300
    flown = run(recording, settings())
    assert np.isfinite(flown.track["pose_covariance"]).all() and flown.rmse(3) < 0.2
    assert all(status.rejected >= 7 and status.state == "in use" for status in flown.final.aids.values())
    with pytest.raises(InputError, match="no aid 'sonar'"):
        Estimator({}).add_aid(AidSample(0.0, "sonar", (1.0,)))
