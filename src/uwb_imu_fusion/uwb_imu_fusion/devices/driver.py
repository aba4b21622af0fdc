"""A device on a port as stamped samples, with its health. The driver nodes and `uwb-imu decode` both use this."""

from __future__ import annotations

import math
import time
from functools import partial
from typing import NamedTuple

from uwb_imu_fusion.devices import diagnosis
from uwb_imu_fusion.devices.decoder import Decoder, Reading, Wishes
from uwb_imu_fusion.devices.finding import Finding, Search
from uwb_imu_fusion.devices.link.connection import Link
from uwb_imu_fusion.devices.link.ports import Address
from uwb_imu_fusion.devices.link.stamping import Stamper
from uwb_imu_fusion.devices.registry import decoder_class, link_class
from uwb_imu_fusion.samples import DEFAULT_TAG, AidSample, Anchors, ImuSample, Range, Vector
from uwb_imu_fusion.settings.hardware import AUTO, DEVICES

SILENCE = 2.0  # s without a sample before the cause is named
MAX_CORRUPT = 0.05  # share of frames
MAX_ANCHORS = 1024
CLOCK_STEP = 0.005  # s; a larger change of the wall clock against the monotonic one is a step, and is followed
LATENCY_PERIOD = 0.25  # s
AID_PERIOD = 0.018  # s at least between an aid's samples; most devices repeat them with every IMU sample

Samples = ImuSample | AidSample | list[Range]  # of one moment


class Status(NamedTuple):
    problems: dict[str, str]  # a stable key -> one line with cause and cure
    values: dict[str, object]
    failed: bool  # no samples arrive


def samples_of(reading: Reading, stamp: float, tag: str = "") -> Samples:
    """A `tag` that is given names ranges that have none, and keeps out those of other tags."""
    if reading.imu:
        return ImuSample(stamp, *reading.imu)
    return [Range(stamp, r.tag or tag or DEFAULT_TAG, *r[1:]) for r in reading.ranges if not tag or r.tag in ("", tag)]


def aids_of(reading: Reading, stamp: float) -> list[AidSample]:
    return [AidSample(stamp, aid, values) for aid, values in reading.aids.items()] if reading.aids else []


class Driver:
    """One thread calls `step` over and over; another may call `status`.

    The device AUTO is first searched for, among those of `kind`; `link` is replaced once it is found.
    """

    def __init__(
        self,
        device: str,
        port: str,
        baud: int = 0,
        *,
        rate: float = 0.0,
        latency: float = 0.0,
        tag: str = "",
        ask_for_anchors: bool = False,
        anchor_ids: tuple[str, ...] = (),
        kind: str = "",
    ) -> None:
        self.link: Link[Decoder]
        self.finding: Finding | None = None
        self.device = device
        self._kind, self._wishes = kind, Wishes(0, rate, ask_for_anchors, anchor_ids)
        if device == AUTO:
            self.link = Search(port, baud)
        else:
            self._connect(device, Address.parse(port, baud or DEVICES[device].baud))
        self.anchors: Anchors = {}  # as the radio reports them; a new object after each change
        self._latency, self._tag = latency, tag
        self._follows_first_tag, self._other_tag = not tag, ""
        self._unconfirmed: dict[str, Vector] = {}
        self._epoch = math.inf  # wall clock less monotonic clock
        self._count, self._last_sample, self._latency_due = 0, -math.inf, 0.0
        self._aid_stamps: dict[str, float] = {}  # of the last sample of each, on the monotonic clock
        self._started = time.monotonic()
        self._before = (self._started, 0, 0)  # time, samples and failures at the last status

    def _connect(self, device: str, address: Address) -> None:
        decoder = decoder_class(device)
        self.device, self._stamper = device, Stamper(address.baud, decoder.WRAPS)
        self.link = link_class(device)(address, partial(decoder, self._wishes._replace(baud=address.baud)))

    def step(self) -> list[Samples]:
        """Wait briefly for data. Stamps are on the wall clock, which is ROS's."""
        link = self.link
        if isinstance(link, Search):
            link.step()
            if link.finding and self._is_wanted(link.finding):
                self._connect(link.finding.device, link.address)
                self.finding = link.finding
            return []
        self._tidy()
        readings = [reading for reading in link.step() if reading.imu or self._note_radio(reading)]
        stamped = readings and self._stamper.stamp(readings, link.last_byte, link.decoder.received)
        if not stamped:
            return []
        self._count, self._last_sample = self._count + len(stamped), link.last_byte
        shift = self._wall_offset() - self._latency
        samples: list[Samples] = []
        for stamp, reading in stamped:
            samples.append(samples_of(reading, stamp + shift, self._tag))
            for sample in aids_of(reading, stamp + shift):
                if stamp - self._aid_stamps.get(sample.aid, -math.inf) >= AID_PERIOD:
                    self._aid_stamps = {**self._aid_stamps, sample.aid: stamp}  # `status` may be reading the old one
                    samples.append(sample)
        return samples

    def _tidy(self) -> None:
        """What need not delay a sample."""
        self._stamper.clock.tidy()
        if self._last_sample >= self._latency_due:
            self._stamper.latency = self.link.latency(self._stamper.to_host)
            self._latency_due = self._last_sample + LATENCY_PERIOD

    def _is_wanted(self, finding: Finding) -> bool:
        return self._kind in ("", DEVICES[finding.device].kind)

    def _wall_offset(self) -> float:
        before, wall, after = time.monotonic(), time.time(), time.monotonic()
        if abs(wall - after - self._epoch) > CLOCK_STEP + after - before:
            self._epoch = wall - after
        return self._epoch

    def _note_radio(self, reading: Reading) -> bool:
        """Whether it has ranges of our tag. A radio wired as an anchor reports every tag, and so other drones'."""
        if reading.anchors:
            self._note_anchors(reading.anchors)
        is_ours = False
        for each in reading.ranges:
            self._tag = self._tag or each.tag
            if each.tag in ("", self._tag):
                is_ours = True
            else:
                self._other_tag = each.tag
        return is_ours

    def _note_anchors(self, reported: Anchors) -> None:
        for anchor, position in reported.items():
            if self.anchors.get(anchor) == position:
                self._unconfirmed.pop(anchor, None)
            elif self._unconfirmed.get(anchor) != position:  # checksums are weak or absent, so it must come twice
                if len(self._unconfirmed) >= MAX_ANCHORS:
                    self._unconfirmed.clear()
                self._unconfirmed[anchor] = position
            elif anchor in self.anchors or len(self.anchors) < MAX_ANCHORS:
                self.anchors = {**self.anchors, anchor: self._unconfirmed.pop(anchor)}

    def status(self) -> Status:
        """Rates are those since the last call."""
        link, now = self.link, time.monotonic()
        if isinstance(link, Search):
            return self._search_status(link)
        before, self._before = self._before, (now, self._count, link.failures)
        span, samples, failures = (new - old for new, old in zip(self._before, before, strict=True))
        silence = now - max(self._last_sample, self._started)
        problems: dict[str, str] = {}
        if link.fault or (link.openings and min(silence, now - link.opened) > SILENCE):
            problems.update([self.why_silent()])
        failed = bool(problems)
        if samples and failures > max(1, MAX_CORRUPT * samples):
            problems["corrupt"] = (
                f"{failures:.0f} corrupt frames came from {link.address} in {span:.0f} s; check the cable and its "
                "ground, that no other program reads the port, and that the baud rate can carry the output"
            )
        if self._other_tag and self._follows_first_tag:
            problems["tags"] = (
                f"the radio reports tags {self._tag} and {self._other_tag}, and only {self._tag} is used; "
                "set uwb_driver.tag to this drone's"
            )
        if self.finding and self._wishes.anchors and not DEVICES[self.device].reports_anchors:
            problems["anchors"] = (
                f"no anchors are given, and a {self.device} cannot report them; survey them, and set anchors.file"
            )
        has_clock = self._stamper.has_clock
        values: dict[str, object] = {
            "device": self.device,
            "port": link.address,
            "rate (Hz)": f"{samples / span if span else 0.0:.1f}",
            "samples": self._count,
            "checksum failures": link.failures,
            "silence (s)": f"{silence:.1f}",
            "reconnections": max(link.openings - 1, 0),
            "stamps from": "the device's clock" if has_clock else "arrival times",
        }
        if self._aid_stamps:
            values["also sends"] = ", ".join(sorted(self._aid_stamps))
        if has_clock:
            values["clock drift (ppm)"] = f"{-1e6 * self._stamper.clock.drift:.0f}"
        return Status(problems, values, failed)

    def _search_status(self, search: Search) -> Status:
        problems = {}
        if search.fault:
            problems[search.fault] = search.fault
        elif (finding := search.finding) and not self._is_wanted(finding):
            other = f"that is the {DEVICES[finding.device].kind.upper()} driver's, so swap the ports"
            problems["wrong device"] = f"wrong device: {search.address} sends {finding.device} data; {other}"
        elif search.has_tried_all and not finding:
            problems["not found"] = search.why_not_found()
        return Status(problems, {"device": AUTO, "port": search.address, "baud": search.address.baud}, bool(problems))

    def why_silent(self) -> tuple[str, str]:
        """A stable key, and one line with cause and cure."""
        link, address, now = self.link, self.link.address, time.monotonic()
        if link.fault:
            return link.fault, link.fault
        if now - link.last_frame < SILENCE:
            if self._other_tag and not self._follows_first_tag:
                return "tag", f"{address} reports tag {self._other_tag}, not {self._tag}; correct uwb_driver.tag"
            return "empty", f"{address} sends {self.device} data without samples; {link.decoder.NO_SAMPLES}"
        if now - link.last_byte < SILENCE and len(link.strange) >= diagnosis.MIN_BYTES:
            text = diagnosis.explain(link.strange, self.device, str(address), address.baud)
            return text.partition(":")[0], text
        cure = f"its power, that its TX goes to our RX, and that it runs at {address.baud} baud"
        return "silent", f"{address} is silent; check {cure if address.baud else 'that the device sends there'}"
