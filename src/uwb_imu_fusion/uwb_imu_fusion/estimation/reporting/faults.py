"""Names what is wrong, each fault in one line with its cause and its cure."""

from __future__ import annotations

import math
from collections.abc import Iterator

from uwb_imu_fusion.estimate import HEARD, Estimate, Phase
from uwb_imu_fusion.estimation.checks import cross_check
from uwb_imu_fusion.estimation.core.run import Reset
from uwb_imu_fusion.estimation.filter import Filter
from uwb_imu_fusion.estimation.inertial.imu_signal import MAX_IMU_RATE, Flaw
from uwb_imu_fusion.estimation.reporting import aids, anchors, sensors, site_field
from uwb_imu_fusion.estimation.reporting.sensors import RECENT
from uwb_imu_fusion.estimation.timing import intake
from uwb_imu_fusion.estimation.timing.intake import Drop, Engine
from uwb_imu_fusion.estimation.timing.timeline import MAX_LATENESS, OFFSET_REACH

Faults = Iterator[tuple[str, str]]  # a stable key, and the line

PERSISTENT = 20  # samples in a row
MAX_UNREST = 4.5  # resets in about half a minute

_RESETS = {
    Reset.REQUEST: "on request",
    Reset.CLOCK: "because the IMU's clock jumped back, as when a bag loops",
    Reset.IMU: "because the IMU fell silent, its clock was set, or its readings made no sense",
    Reset.POSITION: "because the ranges put the drone somewhere else",
    Reset.HEADING: "because the flight contradicted its heading",
    Reset.STATED_HEADING: "to a stated heading",
    Reset.STORED_FIELD: "because the stored magnetic field shows another heading",
    Reset.LEANING: "to a position from the ranges alone, because they disagreed with the IMU",
    Reset.TRUSTING: "because the IMU agrees with the ranges again",
    Reset.MENDED: "after two anchors' ids were put right",
    Reset.DIVERGED: "because it had lost the position altogether",
}
_DROPS = {
    Drop.IMU_INVALID: f"IMU samples were not finite, or over {intake.MAX_ACCEL:g} m/s^2 or {intake.MAX_RATE:g} rad/s; "
    "check the driver and its units",
    Drop.IMU_OUT_OF_ORDER: "IMU samples had a repeated or earlier stamp; check how the driver stamps them",
    Drop.IMU_STAMP_JUMP: f"IMU samples were stamped over {intake.JUMP:g} s from the last; check the driver's clock",
    Drop.RANGE_LATE: f"ranges were over {MAX_LATENESS:g} s late; check the radio's link and its stamps",
    Drop.RANGE_FUTURE: f"ranges were stamped over {intake.MAX_LEAD:g} s ahead of the IMU; check the radio's stamps",
    Drop.RANGE_OVERFLOW: f"ranges were beyond the limit of {intake.MAX_RANGE_RATE} a second; lower the radio's rate",
}
_FLAWS = {
    Flaw.ACCEL_IN_G: "the accelerometer reads {accel:.2f} where gravity is 9.8 m/s^2, so it seems to report in g; "
    "set imu.accel_scale to 9.80665",
    Flaw.NO_GRAVITY: "the accelerometer reads {accel:.2f} m/s^2, so gravity has been taken out of it; turn off the "
    "driver's gravity removal or use its raw topic, or if the unit is not m/s^2 set imu.accel_scale",
    Flaw.ACCEL_UNIT: "the accelerometer reads {accel:.3g}, not about 9.8 m/s^2; "
    "multiply imu.accel_scale by {factor:.3g}",
    Flaw.GYRO_IN_DEGREES: "the gyro reads {rate:.0f} rad/s on average, so it seems to report in degrees per second; "
    "set imu.gyro_scale to 0.0174533",
    Flaw.TOO_FAST: f"the IMU is faster than the limit of {MAX_IMU_RATE} Hz; lower its rate, or mend the stamps",
}


def name_faults(engine: Engine, estimate: Estimate, finding: str) -> dict[str, str]:
    """What is wrong now. `estimate` is complete but for its warnings; `finding` is that of the trials."""
    state = engine["line"]["state"]
    return dict(
        (
            *_clocks(engine, estimate),
            *_imu(engine),
            *sensors.faults(engine, estimate, finding),
            *_agreement(engine, estimate, finding),
            *_coverage(engine, state, estimate),
            *_mirror(state, estimate),
            *_space(engine),
            *aids.faults(engine, estimate.aids),
            *site_field.faults(engine["line"]),
            *anchors.faults(engine, estimate),
            *_events(engine, state, estimate),
        )
    )


def _clocks(engine: Engine, estimate: Estimate) -> Faults:
    door = engine["intake"]
    if door["imu_misses"] >= PERSISTENT:
        yield (
            "imu_stamps",
            (
                f"the IMU's clock stands at {estimate.stamp:.3f} s: its stamps are zero, repeated, or over "
                f"{intake.JUMP:g} s apart; make the driver stamp each sample"
            ),
        )
    if door["range_misses"] >= PERSISTENT:
        lead = float(door["mismatch"])
        yield (
            "clock_mismatch",
            (
                f"clock mismatch: range stamps are {abs(lead):.3f} s {'ahead of' if lead > 0 else 'behind'} the IMU's; "
                "stamp both sensors from one clock, or for up to 6 s set time_offset.initial"
                + ("; or the IMU has stopped" if lead > 0 else "")
            ),
        )


def _imu(engine: Engine) -> Faults:
    signal = engine["line"]["signal"]
    if flaw := signal["flaw"]:
        size = (
            float(signal["first_rest"] or signal["accel_size"])
            if flaw == Flaw.ACCEL_UNIT
            else float(signal["accel_size"])
        )
        yield (
            "imu_units",
            _FLAWS[Flaw(flaw)].format(
                accel=size, rate=signal["gyro_size"], factor=engine["line"]["model"]["gravity"] / (size or 1.0)
            ),
        )


def _agreement(engine: Engine, estimate: Estimate, finding: str) -> Faults:
    check = engine["line"]["state"]["check"]
    found = None if finding.startswith("the gyro") else cross_check.finding(check)  # which trusts the gyro
    initial, offset = float(engine["line"]["model"]["time_offset"]), estimate.time_offset.value
    if found and not found.lag:
        cause = "z-down" if found.upside_down else "mirrored or z-down"
        yield (
            "anchor_frame",
            (
                f"the anchor frame disagrees with the IMU, as if the survey were {cause}; "
                "give the anchors in a right-handed frame with z up (for z-down, negate y and z). "
                "An accelerometer or a gyro with a wrong sign, or a time offset of seconds, can look the same"
            ),
        )
    elif found or abs(offset - initial) > OFFSET_REACH:
        about = check["offset"] + found.lag if found else offset
        yield (
            "time_offset_range",
            (
                f"the time offset seems to be about {about:+.1f} s, which is out of range for the live filter; "
                "run 'uwb-imu calibrate' on a recording, or set time_offset.initial"
                + (". A radio that smooths its ranges looks the same: switch its filter off" if about < initial else "")
            ),
        )


def _coverage(engine: Engine, state: Filter, estimate: Estimate) -> Faults:
    if engine["line"]["signal"]["age"] < HEARD or engine["intake"]["range_misses"] >= PERSISTENT:
        return
    heard = sum(anchor.age < HEARD for anchor in estimate.anchors.values())
    arrivals = state["arrivals"]
    timed = arrivals["recent"]["stamp"][: arrivals["count"]].max(initial=-math.inf)
    ranged = state["links"]["anchors"]["ranged"][: engine["line"]["model"]["anchor_count"]]
    # Time differences need one anchor more, for the moment at which the signals left.
    only_timed = bool(arrivals["count"]) and not (ranged > timed - HEARD)[ranged != 0.0].any()
    reading = "time difference" if only_timed else "range"
    if not heard:
        yield "no_ranges", f"no anchor has been heard for over {HEARD:g} s; check the anchors' power and the radio"
    elif heard < 3 + only_timed:
        yield (
            "few_anchors",
            (
                f"only {heard} of the anchors gave a {reading} in the last {HEARD:g} s, too few for a position; "
                "power more of them, or raise the ranging rate"
            ),
        )
    elif estimate.phase is Phase.WAITING and not engine["line"]["signal"]["flaw"] and state["fixes"]["failures"] > 10:
        yield (
            "no_fix",
            (
                f"the {reading}s to {heard} anchors fit no one position; check that the anchors are not on one line "
                f"(collinear), that ids and coordinates match, and that {reading}s are in metres"
                + (": the distance to anchor_b less that to anchor_a" if only_timed else "")
            ),
        )


def _mirror(state: Filter, estimate: Estimate) -> Faults:
    if state["side"]["open"] and estimate.phase is not Phase.WAITING:
        yield (
            "mirror_ambiguity",
            (
                "the anchors in use lie in one plane (coplanar), so the drone's mirror image fits the ranges as well; "
                "set space.floor, space.ceiling or uwb.drone_side, or add an anchor off that plane"
            ),
        )


def _space(engine: Engine) -> Faults:
    space, model = engine["line"]["state"]["space"], engine["line"]["model"]
    if space["refuted"]:
        z = space["refuted_at"]
        where = "below space.floor" if z - model["floor"] < model["ceiling"] - z else "above space.ceiling"
        yield (
            "outside_space",
            f"the ranges have put the drone at z = {z:.2f} m, {where}, so the space is ignored; "
            "check it and the anchors' heights",
        )


def _events(engine: Engine, state: Filter, estimate: Estimate) -> Faults:
    door = engine["intake"]
    since = door["running_time"] - RECENT
    for reason, count, time in zip(Drop, door["drops"].tolist(), door["drop_times"].tolist(), strict=True):
        if count and time > since:
            text = _DROPS.get(reason)
            if text is None:
                names = anchors.listed(
                    name for name, bad in zip(estimate.anchors, door["invalid"], strict=False) if bad
                )
                text = (
                    f"ranges, to anchors {names}, were not finite, zero, negative or over {intake.MAX_RANGE:g} m; "
                    "check those anchors and the unit"
                    + (
                        ". A time difference may be negative, but needs two anchors"
                        if state["arrivals"]["count"]
                        else ""
                    )
                )
            yield reason.name.lower(), f"dropped: {count} {text}"
    if state["heading"]["refused"] and estimate.phase is not Phase.TRACKING:
        yield "heading_refused", "the stated heading is ignored, as the nose points up or down; give the IMU's mounting"
    if door["clock_step"] and door["clock_step_time"] > since:
        yield (
            "clock_step",
            f"the stamps of both sensors stepped forward by {door['clock_step']:.1f} s; "
            "set this computer's clock before the nodes start, and let it only slew afterwards",
        )
    if door["gaps"] and door["gap_time"] > since:
        yield "imu_gaps", f"the IMU's stream has had {door['gaps']} gaps of over {intake.GAP:g} s; check its link"
    if state["run"]["unrest"] > MAX_UNREST:
        yield (
            "unstable",
            "the estimate keeps jumping, so the ranges, the anchors and the IMU do not fit together; "
            "check that ranges and anchors are in metres, and check the survey and the ranging rate",
        )
    if estimate.resets and state["run"]["reset_age"] < RECENT:
        yield "reset", f"reset {estimate.resets}: the estimate was reset {_RESETS[Reset(state['run']['reset_cause'])]}"
