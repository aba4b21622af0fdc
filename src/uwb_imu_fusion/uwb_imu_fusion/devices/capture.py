"""A file of a device's bytes as samples."""

from __future__ import annotations

import codecs
import contextlib
from typing import NamedTuple

from uwb_imu_fusion.devices.decoder import Decoder
from uwb_imu_fusion.devices.diagnosis import DIAGNOSED, explain, quoted_text
from uwb_imu_fusion.devices.driver import Samples, aids_of, samples_of
from uwb_imu_fusion.devices.finding import Finding, device_rate, examine
from uwb_imu_fusion.devices.link.stamping import file_stamps
from uwb_imu_fusion.devices.registry import decoder_class
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.samples import Anchors
from uwb_imu_fusion.settings.hardware import DEVICES

ASSUMED_RATES = {"uwb": 10.0, "imu": 100.0}  # Hz


class Capture(NamedTuple):
    samples: list[Samples]
    anchors: Anchors
    notes: list[str]  # what was left out or assumed


def decode_capture(data: bytes, device: str, name: str, rate: float | None = None, tag: str = "") -> Capture:
    """Stamps are the device's own; without those, samples are 1 / `rate` apart. Raises InputError if there are none."""
    data = _raw(data)
    decoder: Decoder = decoder_class(device)()
    everything = decoder.feed(data) + decoder.finish()
    readings = [reading for reading in everything if samples_of(reading, 0.0, tag)]
    if not data.strip():
        raise InputError(f"{name} is empty")
    if not readings and any(reading.ranges for reading in everything):
        raise InputError(f"{name} holds no ranges of tag {tag}; leave --tag out to see those that it has")
    if not readings and decoder.frames > decoder.failures:
        raise InputError(f"{name} holds {device} data without samples; {decoder.NO_SAMPLES}")
    if not readings:
        raise InputError(explain(data[:DIAGNOSED], device, name, baud=0))

    notes = [f"corrupt frames left out: {decoder.failures}"] * bool(decoder.failures)
    if own_rate := device_rate(readings):
        rate = own_rate
    elif rate is None:
        rate = ASSUMED_RATES[DEVICES[device].kind]
        if all(reading.time is None for reading in readings):
            notes.append(f"{name} holds no times, so t assumes {rate:g} Hz; --rate sets the true rate")
    stamps = file_stamps(readings, decoder.WRAPS, 1 / rate)
    anchors = {anchor: position for reading in everything for anchor, position in (reading.anchors or {}).items()}
    samples = [
        each for pair in zip(readings, stamps, strict=True) for each in (samples_of(*pair, tag), *aids_of(*pair))
    ]
    return Capture(samples, anchors, notes)


def examine_capture(data: bytes, name: str) -> Finding:
    """Raises InputError if the bytes do not show which device sent them."""
    data = _raw(data)[:DIAGNOSED]
    if not data.strip():
        raise InputError(f"{name} is empty")
    if finding := examine(data):
        return finding
    what = f"text ({text})" if (text := quoted_text(data)) else "bytes"
    raise InputError(f"cannot tell what sent {name}: no one supported device fits its {what}; name it with --device")


def _raw(data: bytes) -> bytes:
    """Terminal programs save binary data as hex digits, and PowerShell saves text as UTF-16."""
    with contextlib.suppress(UnicodeError):
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = data.decode("utf-16").encode("ascii")
    with contextlib.suppress(ValueError):
        return bytes.fromhex(data.decode("utf-8-sig"))
    return data
