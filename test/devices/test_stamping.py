"""Stamps against the true times of simulated samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support import device_bytes as send
from support.cables import decoder_of
from support.device_bytes import ACCEL, GYRO
from uwb_imu_fusion.devices.decoder import Reading
from uwb_imu_fusion.devices.link.stamping import Stamper, file_stamps

BAUD = 921600
# Each with the time at which its counter wraps.
CLOCKS = {
    "xsens 1 series": ("xsens", 2**32 / 1e4, lambda time: send.xsens(time, ACCEL, GYRO)),
    "xsens 10 series": ("xsens", 86400, lambda time: send.xsens(time, ACCEL, GYRO, wrap=864_000_000)),
    "witmotion": ("witmotion", 86400, lambda time: send.witmotion(time, ACCEL, GYRO)),
    "linktrack": ("linktrack", 2**32 / 1e3, lambda time: send.linktrack_node(time, {"0": 2.0})),
    "mavlink": ("mavlink", 2**32 / 1e3, lambda time: send.mavlink_imu(time, ACCEL, GYRO, "SCALED_IMU")),
}


def stamps_of(device, frames, taken, delays, baud=BAUD):
    """Bytes keep their order, so a frame that is held up holds up those behind it, and they come in one read."""
    arrivals = np.maximum.accumulate((taken + 10 * len(frames[0]) / baud + delays).round(9))
    decoder = decoder_of(device)
    stamper, stamps, burst = Stamper(baud, decoder.WRAPS), [], b""
    for frame, arrival, following in zip(frames, arrivals, [*arrivals[1:], np.inf], strict=True):
        burst += frame
        if following > arrival:
            stamps += [stamp for stamp, _ in stamper.stamp(decoder.feed(burst), arrival, decoder.received)]
            burst = b""
    assert len(stamps) == len(frames) and (np.diff(stamps) > 0).all() and (stamps <= arrivals).all()
    return np.array(stamps)


def xsens_errors(times, taken, delays):
    return stamps_of("xsens", [send.xsens(time, ACCEL, GYRO) for time in times], taken, delays) - taken


@pytest.mark.parametrize("drift", [100e-6, -100e-6])
@pytest.mark.parametrize(
    ("name", "rate"), [*((name, 100) for name in CLOCKS), ("xsens 1 series", 200), ("linktrack", 50)]
)
def test_through_drift_jitter_and_a_wrap_the_error_varies_by_under_a_millisecond(name, rate, drift):
    device, wrap, encode = CLOCKS[name]
    elapsed = np.arange(0, 40, 1 / rate)
    taken = 5000 + elapsed * (1 + drift)
    delays = np.random.default_rng([rate, *name.encode()]).uniform(0, 0.016, len(taken))
    errors = (stamps_of(device, [encode(wrap - 20 + time) for time in elapsed], taken, delays) - taken)[elapsed >= 10]
    print(f"varies by {1e3 * np.ptp(errors):.3f} ms")
    assert np.ptp(errors) < 1e-3 and abs(errors.mean()) < 2e-3


def test_a_clock_that_is_half_a_percent_off_is_followed():
    times = np.arange(0, 20, 0.01)
    for drift in (0.005, -0.005):
        errors = xsens_errors(times, times * (1 + drift), np.random.default_rng(0).uniform(0, 0.016, len(times)))
        assert np.abs(errors[times > 10]).max() < 1e-3


@pytest.mark.parametrize(
    ("jump", "silence"),
    [(-110, 1.0), (-110, 0.0), (3600, 0.0), (-3, 3.0), (0, 3.0)],
    ids=["reboot", "instant reboot", "set", "halt", "outage"],
)
def test_a_jump_of_the_device_s_clock_does_not_reach_the_stamps(jump, silence):
    elapsed = np.arange(0, 20, 0.01)
    after = elapsed >= 10
    taken = elapsed + silence * after
    errors = xsens_errors(100 + taken + jump * after, taken, np.random.default_rng(2).uniform(0, 0.008, len(taken)))
    assert np.abs(errors).max() < 0.009 and np.abs(errors[elapsed > 13]).max() < 1e-3


def test_a_host_that_stalls_for_two_seconds_still_gives_the_true_times():
    times = np.arange(0, 15, 0.01)
    delays = np.where((times > 10) & (times < 12), 12 - times, 0.0)
    assert np.abs(xsens_errors(times, times, delays)).max() < 0.002


def test_without_a_clock_a_burst_is_spread_evenly_and_wire_time_is_taken_off():
    frame, taken = send.vectornav_text(ACCEL, GYRO), np.arange(400) * 0.005
    ready = taken + 10 * len(frame) / BAUD
    stamps = stamps_of("vectornav", [frame] * 400, taken, -ready % 0.016)
    assert np.diff(stamps[10:]).min() > 0.0035 and np.diff(stamps[10:]).max() < 0.0055
    slow = stamps_of("vectornav", [frame] * 9, np.arange(9.0), np.zeros(9), baud=9600)
    assert_allclose(slow, np.arange(9.0), atol=1e-3)


def test_without_a_clock_a_burst_is_not_spread_back_into_a_silence():
    stamper = Stamper(0)
    for number in range(10):
        stamper.stamp([Reading(0)], number / 100, 0)
    assert_allclose([stamp for stamp, _ in stamper.stamp([Reading(0)] * 3, 5.0, 0)], [4.98, 4.99, 5.0])


def test_readings_without_a_time_are_duplicates_only_while_those_with_one_flow():
    stamper = Stamper(0)
    assert len(stamper.stamp([Reading(0, 1.0), Reading(0)], 10.0, 0)) == 1
    assert not stamper.stamp([Reading(0), Reading(0, 1.0)], 10.01, 0)
    assert [stamp for stamp, _ in stamper.stamp([Reading(0)], 11.0, 0)] == [11.0]


def test_a_file_s_stamps_rise_through_wraps_reboots_and_missing_times():
    readings = [Reading(0, time) for time in (None, 99.8, None, 0.2, 50.0, 3.0, None)]
    assert_allclose(file_stamps(readings, [100.0], 0.1), [99.7, 99.8, 100.0, 100.2, 150.0, 150.1, 150.2])


@pytest.mark.parametrize(("rate", "timer"), [(10, False), (100, True)], ids=["10 Hz", "16 ms timer"])
def test_few_messages_or_few_different_delays_still_beat_the_arrival_times_fourfold(rate, timer):
    times = np.arange(0, 40, 1 / rate)
    spreads = []
    for seed in range(6 if timer else 20):
        taken = times * (1 + (-1) ** seed * 100e-6)
        draws = np.random.default_rng(seed).uniform(0, 0.016, len(times))
        spreads.append(np.ptp(xsens_errors(times, taken, (draws[0] - taken) % 0.016 if timer else draws)[times >= 10]))
    print(f"varies by {1e3 * np.median(spreads):.2f} ms in the median, and by at most {1e3 * max(spreads):.2f} ms")
    assert max(spreads) < 0.016 / 4
