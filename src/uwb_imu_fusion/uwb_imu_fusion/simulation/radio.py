"""What the radios read along a flight: ranges, and time differences of arrival."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.samples import DIFFERENCE_ROW, RANGE_ROW, Array, DifferenceTable, RangeTable
from uwb_imu_fusion.simulation.kinematics import true_motion
from uwb_imu_fusion.simulation.scenario import Scenario
from uwb_imu_fusion.simulation.signals import ticks

FIRST_RANGE, FIRST_DIFFERENCE = 0.002, 0.001  # s; real ones do not fall on IMU samples

Indices = NDArray[np.intp]


def simulate_ranges(scenario: Scenario, random: np.random.Generator) -> RangeTable:
    if not scenario.range_rate:
        return RangeTable.of(())
    seconds = ticks(scenario.duration, scenario.range_rate) + FIRST_RANGE
    count = len(seconds)
    anchor, tag = np.divmod(np.arange(count), len(scenario.lever_arms))
    anchor %= len(scenario.anchors)

    distance = _distances(scenario, _antennas(scenario, seconds, tag), anchor)
    distance += scenario.range_sigma * random.standard_normal(count)
    distance += _slow_errors(scenario, scenario.range_rate, count, random).ravel()[:count]
    distance += _biases(scenario)[anchor]
    distance += _outliers(scenario, count, random)

    rows = np.empty(count, RANGE_ROW)
    rows["stamp"], rows["tag"], rows["anchor"], rows["distance"] = scenario.start_stamp + seconds, tag, anchor, distance
    rows["rx_power"] = rows["fp_power"] = math.nan
    return RangeTable(rows, tuple(scenario.lever_arms), tuple(scenario.anchors))


def simulate_differences(scenario: Scenario, random: np.random.Generator) -> DifferenceTable:
    if not scenario.difference_rate:
        return DifferenceTable.of()
    seconds = ticks(scenario.duration, scenario.difference_rate) + FIRST_DIFFERENCE
    count, tags, anchors = len(seconds), len(scenario.lever_arms), len(scenario.anchors)
    turn, tag = np.divmod(np.arange(count), tags)
    # Each tag hears a series of arrivals, and a difference is between two of them.
    senders, earlier, later = _arrivals(scenario.difference_pairs, anchors, turn, random)
    a, b = senders[earlier], senders[later]

    antenna = _antennas(scenario, seconds, tag)
    difference = _distances(scenario, antenna, b) - _distances(scenario, antenna, a)
    if scenario.shared_arrivals:
        white = scenario.difference_sigma / math.sqrt(2) * random.standard_normal((len(senders), tags))
        difference += white[later, tag] - white[earlier, tag]
    else:
        difference += scenario.difference_sigma * random.standard_normal(count)
    slow = _slow_errors(scenario, scenario.difference_rate, count, random).reshape(-1, anchors, tags)
    slow += _biases(scenario)[:, None]
    difference += slow[turn // anchors, b, tag] - slow[turn // anchors, a, tag]
    difference += _outliers(scenario, count, random) * random.choice((-1.0, 1.0), count)  # either signal came late

    rows = np.empty(count, DIFFERENCE_ROW)
    rows["stamp"], rows["tag"], rows["difference"] = scenario.start_stamp + seconds, tag, difference
    rows["anchor_a"], rows["anchor_b"] = a, b
    return DifferenceTable(rows, tuple(scenario.lever_arms), tuple(scenario.anchors))


def _arrivals(pairs: str, anchors: int, turn: Indices, random: np.random.Generator) -> tuple[Indices, Indices, Indices]:
    """The anchor that sent each arrival, and for each turn the two arrivals that it compares."""
    if pairs == "star":
        first = turn // (anchors - 1) * anchors
        return np.arange(first[-1] + anchors) % anchors, first, first + 1 + turn % (anchors - 1)
    steps = random.integers(1, anchors, turn[-1] + 2) if pairs == "random" else np.ones(turn[-1] + 2, np.intp)
    return (steps.cumsum() - 1) % anchors, turn, turn + 1


def _antennas(scenario: Scenario, seconds: Array, tag: Indices) -> Array:
    motion = true_motion(scenario, seconds)
    lever_arm = np.array(list(scenario.lever_arms.values()), dtype=float)[tag]
    antenna: Array = motion.position + Rotation.from_quat(motion.orientation).apply(lever_arm)
    return antenna


def _distances(scenario: Scenario, antenna: Array, anchor: Indices) -> Array:
    distance: Array = np.linalg.norm(np.array(list(scenario.anchors.values()))[anchor] - antenna, axis=1)
    return distance


def _biases(scenario: Scenario) -> Array:
    return np.array([scenario.range_bias + scenario.anchor_biases.get(name, 0.0) for name in scenario.anchors])


def _outliers(scenario: Scenario, count: int, random: np.random.Generator) -> Array:
    errors: Array = (random.random(count) < scenario.outlier_share) * random.uniform(*scenario.outlier_span, size=count)
    return errors


def _slow_errors(scenario: Scenario, rate: float, count: int, random: np.random.Generator) -> Array:
    """A row for each round of the links, which go anchor by anchor and within that tag by tag."""
    links = len(scenario.lever_arms) * len(scenario.anchors)
    kept = math.exp(-links / rate / scenario.correlation_time)
    rounds = scenario.correlated_sigma * random.standard_normal((math.ceil(count / links), links))
    rounds[1:] *= math.sqrt(1 - kept**2)
    for index in range(1, len(rounds)):
        rounds[index] += kept * rounds[index - 1]
    return rounds
