"""A flight's figures, from the rig's log and the simulator's truth. Lengths are in metres, and times in seconds."""

import math

import numpy as np

from .rig import yaw_of

WHOLE = (("take-off", "cut"), ("land", "landed"))  # the parts of a sortie with all its ranges


def feed_rows(rig):
    """Stamp, x, y, z and yaw in the world; then the arrival and the reset counter."""
    return [
        (m.time_usec / 1e6, m.y, m.x, -m.z, math.pi / 2 - yaw_of(*m.q[1:], m.q[0]), arrival, m.reset_counter)
        for arrival, m in rig.wire.poses
    ]


def _between(rig, rows, first, last):
    rows = np.array(rows)
    return rows[(rows[:, 0] >= rig.marks[first]) & (rows[:, 0] <= rig.marks[last])]


def _errors(rig, rows, first, last):
    rows, truths = _between(rig, rows, first, last), np.array(rig.truths)
    return rows[:, 1:4] - np.transpose([np.interp(rows[:, 0], truths[:, 0], truths[:, axis]) for axis in (1, 2, 3)])


def _rms(errors):
    return float(np.sqrt(np.mean(np.sum(errors**2, axis=1))))


def _farthest(rig, first, last, within=math.inf):
    """Horizontally, from where the vehicle was at the first mark; and only `within` so many seconds of it."""
    rows = _between(rig, rig.truths, first, last)
    places = rows[~(rows[:, 0] > rows[0, 0] + within), 1:3]  # all of them for NaN, as when no failsafe came
    return float(np.linalg.norm(places - places[0], axis=1).max())


def _longest_gap(rig, first, last):
    arrivals = _between(rig, [(arrival,) for arrival, _ in rig.wire.poses], first, last)[:, 0]
    return float(np.diff([rig.marks[first], *arrivals, rig.marks[last]]).max())


def _modes(rig, first, last):
    start, end = rig.marks[first], rig.marks[last]
    events = [(time - start, text) for time, text in rig.events if start <= time <= end]
    return [(time, text.removeprefix("mode: ")) for time, text in events if text.startswith("mode: ")]


def _failsafes(rig, first, last):
    """Texts that tell of one, and changes of mode that the pilot did not ask for."""
    start, end, firmware = rig.marks[first], rig.marks[last], rig.firmware
    texts = [text for time, text in rig.events if start <= time <= end and "failsafe" in text.lower()]
    asked = (firmware.HOLD, firmware.ROUTE, "Takeoff")
    return len(texts) + sum(mode not in asked for _, mode in _modes(rig, first, "land"))


def sortie(rig):
    own, fed = (np.vstack([_errors(rig, rows, *span) for span in WHOLE]) for rows in (rig.estimates, feed_rows(rig)))
    heights = _between(rig, rig.truths, "cut", "land")[:, 3]
    after, failsafe = next(iter(_modes(rig, "lost", "down")), (math.nan, "none"))
    return {
        "ready after": rig.marks["ready"] - rig.marks["start"],
        "longest gap": max(_longest_gap(rig, *span) for span in WHOLE),
        "simulator's longest stall": float(np.diff(_between(rig, rig.truths, "take-off", "landed")[:, 0]).max()),
        "failsafes": _failsafes(rig, "take-off", "landed"),
        "forwarded": rig.station.counts["ODOMETRY"],
        "feed RMS": _rms(fed),
        "own RMS": _rms(own),
        "own RMS, horizontal": _rms(own[:, :2]),
        "own height error at take-off": float(abs(own[0, 2])),
        "hold: wander": _farthest(rig, "hold", "square"),
        "cut: gap": _longest_gap(rig, "cut", "land"),
        "cut: moved": _farthest(rig, "cut", "land"),
        "cut: height moved": float(np.abs(heights - heights[0]).max()),
        "cut: own height's step": float(np.abs(np.diff(_errors(rig, rig.estimates, "cut", "land")[:, 2])).max()),
        "lost: failsafe": failsafe,
        "lost: after": after,
        "lost: moved by then": _farthest(rig, "lost", "down", after),
        "lost: landed": bool(rig.height < 0.05),
        "lost: moved": _farthest(rig, "lost", "down"),
    }


def wrong_heading(rig):
    return {
        "moved": _farthest(rig, "take-off", "down"),
        "longest gap": _longest_gap(rig, "take-off", "down"),
        "failsafes": _failsafes(rig, "take-off", "down"),
        "landed": bool(rig.height < 0.05),
    }
