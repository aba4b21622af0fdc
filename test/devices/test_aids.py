"""The pressure and the magnetic field that IMUs send beside their samples."""

import itertools
import struct

import numpy as np
import pytest

from support import device_bytes as send
from support.cables import Cable, decode, run_until
from support.device_bytes import ACCEL, FIELD, FRD, GYRO, PRESSURE, mavlink
from uwb_imu_fusion.devices.driver import AID_PERIOD, Driver
from uwb_imu_fusion.samples import AidSample, ImuSample

GAUSS = 1e4 * FRD * FIELD


def highres(time, field, pressure, updated=0x1FFF):
    readings = (*FRD * ACCEL, *FRD * GYRO, *field, pressure, 0, 0, 0)
    return send.packed(mavlink.MAVLink_highres_imu_message(round(1e6 * time), *readings, updated))


def scaled_pressure(pascals):
    return send.packed(mavlink.MAVLink_scaled_pressure_message(0, pascals / 100, 0, 0))


def raw_imu(time):
    return send.packed(mavlink.MAVLink_raw_imu_message(round(1e6 * time), *[1] * 6, *map(round, 1e3 * GAUSS)))


def witmotion(time):
    field = send.summed(struct.pack("<2B4h", 0x55, 0x54, *(round(value / 5e-8) for value in FIELD), 0))
    return send.witmotion(time, ACCEL, GYRO)[:-11] + field + send.summed(struct.pack("<2B2i", 0x55, 0x56, PRESSURE, 0))


FORMATS = {
    "witmotion": witmotion,
    "xsens": lambda time: send.xsens(time, ACCEL, GYRO, more=send.xsens_aids()),
    "xsens, in a message of their own": lambda t: send.xsens_frame(t, send.xsens_aids()) + send.xsens(t, ACCEL, GYRO),
    "vectornav": lambda time: send.vectornav_text(ACCEL, GYRO, field=FIELD),
    "mavlink, as specified": lambda time: highres(time, GAUSS, PRESSURE / 100),
    "mavlink, PX4": lambda time: scaled_pressure(9e4) + highres(time, GAUSS, PRESSURE),
    "mavlink, PX4 with old fields": lambda t: highres(t, GAUSS, PRESSURE, 0x3C0) + highres(t, -GAUSS, 9e4, 0x3F),
    "mavlink, ArduPilot": lambda time: highres(time, 1e6 * GAUSS, PRESSURE / 100),
    "mavlink, RAW_IMU": lambda time: scaled_pressure(PRESSURE) + raw_imu(time),
}


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_pascals_and_teslas_in_the_imu_s_axes(name):
    reading = decode(name.partition(",")[0], *map(FORMATS[name], (1.0, 1.01, 1.02)))[-1]
    assert reading.aids == {"pressure": pytest.approx((PRESSURE,)), "magnetic": pytest.approx(FIELD)}


@pytest.mark.parametrize("device", send.IMUS)
def test_the_zeros_of_a_model_without_those_sensors_give_nothing(device):
    assert [reading.aids for reading in decode(device, send.stream(device, 3))] == [None] * 3


def test_on_a_port_the_aids_are_thinned_and_share_the_stamps_of_imu_samples(tmp_path):
    cable, numbers = Cable(tmp_path / "port").plug(), itertools.count()
    driver = Driver("xsens", str(cable.path))
    try:
        samples = run_until(
            driver, lambda samples: len(samples) > 200, lambda: cable.write(FORMATS["xsens"](1 + next(numbers) / 200))
        )
        assert driver.status().values["also sends"] == "magnetic, pressure"
    finally:
        driver.link.close()
        cable.unplug()
    imu_stamps = {sample.stamp for sample in samples if isinstance(sample, ImuSample)}
    for aid, values in (("pressure", (PRESSURE,)), ("magnetic", FIELD)):
        own = [sample for sample in samples if isinstance(sample, AidSample) and sample.aid == aid]
        assert own[-1].values == pytest.approx(values)
        assert {sample.stamp for sample in own} <= imu_stamps
        assert (np.diff([sample.stamp for sample in own]) > AID_PERIOD - 1e-6).all()
