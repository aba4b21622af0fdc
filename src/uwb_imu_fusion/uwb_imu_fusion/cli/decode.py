"""`uwb-imu decode`"""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings.hardware import AUTO, DEVICES

if TYPE_CHECKING:
    from uwb_imu_fusion.devices.driver import Driver, Samples

HEADERS = {"imu": "t,ax,ay,az,gx,gy,gz", "uwb": "t,tag,anchor,range,rx_power,fp_power"}
AID_HEADERS = {"pressure": "t,pressure", "magnetic": "t,mx,my,mz"}
STATUS_PERIOD = 1.0  # s


@click.command("decode")
@click.argument("source")
@click.option(
    "--device",
    required=True,
    type=click.Choice(list(DEVICES), case_sensitive=False),
    help="What sends; auto to find out.",
)
@click.option("--baud", type=click.IntRange(1), metavar="N", help="The port's rate; by default the device's usual one.")
@click.option(
    "--rate",
    type=click.FloatRange(0.01, 2000),
    metavar="HZ",
    help="For a port, as imu_driver.rate; for a file without device times, the rate of its samples.",
)
@click.option("--tag", default="", metavar="ID", help="Print only this tag's ranges.")
@click.option("--duration", type=click.FloatRange(0), metavar="S", help="Read a port for this long, not until Ctrl-C.")
@click.option(
    "--aid", type=click.Choice(list(AID_HEADERS)), help="Print an IMU's pressure.csv or magnetic.csv instead."
)
def command(
    source: str, device: str, baud: int | None, rate: float | None, tag: str, duration: float | None, aid: str | None
) -> None:
    """Print a device's samples as the rows of imu.csv or ranges.csv.

    SOURCE is a serial port, a UDP address, a file of raw bytes or of their hex digits, or - for standard input.
    Problems, and any anchor positions that the radio reports, go to standard error.

    With --device auto it only listens, and prints which device is there, with the lines for the parameter file.
    """
    from uwb_imu_fusion.devices.capture import decode_capture
    from uwb_imu_fusion.devices.driver import Driver

    if math.isnan((rate or 0.0) + (duration or 0.0)):  # which click takes to be within any range
        raise InputError("--rate and --duration must be numbers")
    if aid and DEVICES[device].kind == "uwb":
        raise InputError(f"--aid is for IMUs, and {device} is a radio; leave it out")
    path = Path(source)
    if path.is_dir():
        raise InputError(f"{source} is a folder; give a port or a file of bytes")
    data, name = None, "standard input" if source == "-" else source
    if source == "-" or path.is_file() or path.is_fifo():
        data = sys.stdin.buffer.read() if source == "-" else path.read_bytes()
    if device == AUTO:
        _find(name, data, baud or 0, math.inf if duration is None else duration)
        return
    if data is not None:
        capture = decode_capture(data, device, name, rate, tag)
        _print(device, aid, iter(capture.samples))
        anchors, notes = capture.anchors, capture.notes
    else:
        driver = Driver(device, source, baud or 0, rate=rate or 0.0, tag=tag, ask_for_anchors=True)
        _print(device, aid, _listen(driver, math.inf if duration is None else duration))
        anchors, notes = driver.anchors, []
    for line in notes + [f"anchor {anchor} is at {x:g}, {y:g}, {z:g}" for anchor, (x, y, z) in anchors.items()]:
        click.echo(line, err=True)


def _find(source: str, data: bytes | None, baud: int, duration: float) -> None:
    """Prints YAML. `data` is None for a port."""
    import yaml

    from uwb_imu_fusion.devices.capture import examine_capture
    from uwb_imu_fusion.devices.finding import find

    port, finding = ("", examine_capture(data, source)) if data is not None else find(source, baud, duration)
    click.echo(f"# {finding.describe(source)}")
    click.echo(yaml.safe_dump(finding.parameters(port), sort_keys=False), nl=False)


def _listen(driver: Driver, duration: float) -> Iterator[Samples]:
    """Samples until Ctrl-C or the end of `duration`. A port that does not open at first is an error."""
    start = checked = time.monotonic()
    told: dict[str, str] = {}
    heard = False
    try:
        driver.step()
        if driver.link.fault:
            raise InputError(driver.link.fault)
        while (now := time.monotonic()) - start < duration:
            samples = driver.step()
            heard = heard or bool(samples)
            yield from samples
            sys.stdout.flush()
            if now - checked >= STATUS_PERIOD:
                checked, problems = now, driver.status().problems
                for key in problems.keys() - told.keys():
                    click.echo(problems[key], err=True)
                told = problems
    except KeyboardInterrupt:
        pass
    finally:
        driver.link.close()
    if not heard:
        raise InputError(f"no samples came. {driver.why_silent()[1]}")


def _print(device: str, aid: str | None, moments: Iterator[Samples]) -> None:
    from uwb_imu_fusion.samples import AidSample

    wanted = (samples for samples in moments if (samples.aid if isinstance(samples, AidSample) else None) == aid)
    count = 0
    try:
        for count, samples in enumerate(wanted, 1):
            if count == 1:
                print(AID_HEADERS[aid] if aid else HEADERS[DEVICES[device].kind])
            if isinstance(samples, AidSample):
                print(f"{samples.stamp:.6f}", *(f"{value:.8g}" for value in samples.values), sep=",")
            elif isinstance(samples, list):
                for each in samples:
                    powers = ("" if math.isnan(power) else f"{power:.2f}" for power in (each.rx_power, each.fp_power))
                    print(f"{each.stamp:.6f}", each.tag, each.anchor, f"{each.distance:.3f}", *powers, sep=",")
            else:
                print(f"{samples.stamp:.6f}", *(f"{value:.7f}" for value in samples.accel + samples.gyro), sep=",")
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if aid and not count:
        raise InputError(f"the {device} sent no {aid} readings; switch that output on, if the model has the sensor")
