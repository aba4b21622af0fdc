"""What the sensors and the tape should read, given the unknowns; docs/survey.md has the reasoning."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import median
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.offline import constants
from uwb_imu_fusion.rotations import skew
from uwb_imu_fusion.samples import DRIFT_DISTANCE, DRIFT_TIME, DRIFT_TURN, Array
from uwb_imu_fusion.settings.estimation import EstimatorSettings
from uwb_imu_fusion.survey import unknowns as u
from uwb_imu_fusion.survey.measured import DISTANCE_SIGMA, Tape
from uwb_imu_fusion.survey.solver import NEVER, Terms, jacobian, minimise
from uwb_imu_fusion.survey.unknowns import KEYFRAME, Unknowns
from uwb_imu_fusion.survey.walk import INTERVAL, STEPS, Indices, Walk

KNEE = 2.5  # sigmas
IMU_KNEE, TAPE_KNEE = 4.0, 5.0
MAD = 1.4826  # sigmas of a normal distribution in its median absolute value
LEAST_NOISE = 0.01  # m
CHANGE = 2.0  # white sigmas in a range's change from one interval to the next; above root 2, as it is used twice
BIAS_SIGMAS = (0.3, 0.01)  # m/s^2 and rad/s, at the start
SCALE_SIGMA = 0.02  # of the accelerometer
DELAY_SIGMA = 0.1  # s, of the rangefinder
STEEP_SIGMA = 0.3  # m that a range along the vertical may read longer than a level one; antennas are weak there
OFFSET_SIGMA = 0.2  # s that the search leaves open
GAP_NOISE = (2.0, 0.5)  # m/s^2 and rad/s that the IMU may have missed
CLIMB_SIGMAS = {"height": 0.02, "pressure": 0.3}  # m, from one keyframe to the next
SCALE_HEIGHT = 8400.0  # m over which the air's pressure falls by a factor of e
MAX_TILT = 0.7  # the cosine beyond which a rangefinder is left out
FIXED = 1e-5  # stands in for a sigma of 0
EYE = np.eye(3)
UP = EYE[2]


class Noise(NamedTuple):
    """In metres, for each range."""

    white: Array
    slow: Array  # the part that is correlated along the path
    sigma: Array  # what one counts for, since its neighbours share that part


class Sighting(NamedTuple):
    """How the walk stood at each range."""

    keyframe: Indices
    antenna: Array
    attitude: Array
    residual: Array  # m, predicted less measured
    jacobian: Any  # a function that makes it


@dataclass(frozen=True)
class Model:
    walk: Walk
    settings: EstimatorSettings
    tape: Tape
    noise: Noise
    offset: float  # s, where the search put the time offset

    def solve(self, start: Unknowns, rounds: int) -> tuple[Unknowns, float]:
        return minimise(self.terms, start, rounds)

    def terms(self, x: Unknowns) -> list[Terms]:
        tape = taped(self.tape, x.anchors, x.size, x.chain)
        return [*self.ranging(x), *self.inertial(x), *self._climbs(x), *self._priors(x), *tape]

    def sighting(self, x: Unknowns) -> Sighting:
        """range = |p + R l - anchor| + biases, with p and R carried by the IMU from the keyframe before."""
        ranges, integrals = self.walk.ranges, self.walk.integrals
        steps = np.clip((ranges.time + x.rig[u.TIME_OFFSET]) / INTERVAL, 0, len(x.position) - 1 - 1e-9) * STEPS
        frame, step = np.divmod(steps.astype(np.intp), STEPS)
        share, elapsed = steps % 1, (steps / STEPS - frame)[:, None] * INTERVAL
        turns = integrals.turn[frame, step], integrals.turn[frame, step + 1]
        places = integrals.position[frame, step], integrals.position[frame, step + 1]
        base, arm = x.attitude[frame], x.lever_arms[ranges.tag]
        attitude = base @ (turns[0] + share[:, None, None] * (turns[1] - turns[0]))
        pushed = (places[0] + share[:, None] * (places[1] - places[0])) * (1 + x.rig[u.ACCEL_SCALE])
        reach = _apply(base, pushed - x.imu_biases[frame, :3] * elapsed**2 / 2) + _apply(attitude, arm)
        drift = x.velocity[frame] - self.settings.imu.gravity * UP * elapsed / 2
        antenna = x.position[frame] + drift * elapsed + reach
        line = antenna - x.anchors[ranges.anchor]
        length = np.linalg.norm(line, axis=1) + 1e-9
        sine = line[:, 2] / length

        @cache
        def derivatives() -> Any:
            sight = line / length[:, None]
            sight += (2 * x.rig[u.STEEP_BIAS] * sine / length)[:, None] * (UP - sight * sine[:, None])
            rate = _apply(base, places[1] - places[0] + _apply(turns[1] - turns[0], arm)) * STEPS / INTERVAL
            speed = (sight * (2 * drift - x.velocity[frame] + rate)).sum(axis=1) * self._inside(x)
            return jacobian(
                x.size,
                (KEYFRAME * frame, np.hstack([sight, sight * elapsed, np.cross(reach, sight)])[:, None]),
                (x.chain + 3 * ranges.anchor, -sight[:, None]),
                (x.rig_start + u.TIME_OFFSET, speed[:, None, None]),
                (x.rig_start + u.RANGE_BIAS, np.ones((1, 1))),
                (x.rig_start + u.STEEP_BIAS, sine[:, None, None] ** 2),
                (x.rig_start + u.LEVER_ARMS + 3 * ranges.tag, sight[:, None] @ attitude),
                (x.size - len(x.anchors) + ranges.anchor, np.ones((1, 1))),
            )

        residual = length + x.rig[u.RANGE_BIAS] + x.anchor_biases[ranges.anchor] - ranges.distance
        residual += x.rig[u.STEEP_BIAS] * sine**2
        return Sighting(frame, antenna, attitude, residual, derivatives)

    def ranging(self, x: Unknowns) -> tuple[Terms, Terms]:
        """Each range, and its change since the last. Together they weigh as a first-order Gauss-Markov error does."""
        seen, noise = self.sighting(x), self.noise
        changes = self.changes()
        white = noise.white[changes.indices[::2]] * CHANGE
        return (
            Terms(seen.residual, noise.sigma, KNEE * np.hypot(noise.white, noise.slow), seen.jacobian),
            Terms(changes @ seen.residual, white, KNEE * white, lambda: changes @ seen.jacobian()),
        )

    def changes(self) -> Any:
        """The matrix that takes the difference of each link's ranges in successive intervals."""
        ranges = self.walk.ranges
        first = np.flatnonzero((np.diff(ranges.link) == 0) & (np.diff(ranges.time // INTERVAL) == 1))
        return jacobian(len(ranges.link), (first, np.tile([-1.0, 1.0], (len(first), 1, 1))))

    def inertial(self, x: Unknowns) -> Iterator[Terms]:
        """From each keyframe to the next: velocity, position, attitude and biases."""
        imu, gaps = self.settings.imu, np.repeat(self.walk.gaps, 3)
        turn, turn_sum, velocity, position = (part[:, -1] for part in self.walk.integrals)
        base, at = x.attitude[:-1], KEYFRAME * np.arange(len(turn))
        scale, by_bias, to = 1 + x.rig[u.ACCEL_SCALE], base @ turn_sum, at + KEYFRAME
        accel = np.hypot(imu.accel_noise_density * INTERVAL**0.5, GAP_NOISE[0] * gaps)
        gyro = np.hypot(imu.gyro_noise_density * INTERVAL**0.5, GAP_NOISE[1] * gaps)

        def terms(residual: Array, sigma: Array, *blocks: tuple[Any, Array]) -> Terms:
            return Terms(residual.ravel(), sigma, IMU_KNEE * sigma, lambda: jacobian(x.size, *blocks))

        push = _apply(base, velocity)
        gain = scale * push - _apply(by_bias, x.imu_biases[:-1, :3])
        yield terms(
            gain - imu.gravity * UP * INTERVAL - np.diff(x.velocity, axis=0),
            accel,
            *((at + u.VELOCITY, EYE), (at + u.ATTITUDE, -skew(gain)), (at + u.ACCEL_BIAS, -by_bias)),
            *((to + u.VELOCITY, -EYE), (x.rig_start + u.ACCEL_SCALE, push[..., None])),
        )
        # Against the mean of both velocities, the position's noise is independent of theirs.
        bend = _apply(base, position - velocity * INTERVAL / 2)
        yield terms(
            (x.velocity[1:] + x.velocity[:-1]) * INTERVAL / 2 + bend - np.diff(x.position, axis=0),
            accel * INTERVAL / 12**0.5,
            *((at + u.POSITION, EYE), (at + u.VELOCITY, EYE * INTERVAL / 2), (at + u.ATTITUDE, -skew(bend))),
            *((to + u.POSITION, -EYE), (to + u.VELOCITY, EYE * INTERVAL / 2)),
        )
        miss = Rotation.from_matrix(base @ turn @ x.attitude[1:].transpose(0, 2, 1)).as_rotvec()
        yield terms(
            miss - _apply(by_bias, x.imu_biases[:-1, 3:]),
            gyro,
            *((at + u.ATTITUDE, EYE), (at + u.GYRO_BIAS, -by_bias), (to + u.ATTITUDE, -EYE)),
        )
        walks = np.maximum(np.repeat([imu.accel_random_walk, imu.gyro_random_walk], 3) * INTERVAL**0.5, FIXED)
        same = np.tile(np.eye(6), (len(at), 1, 1))
        yield terms(
            np.diff(x.imu_biases, axis=0),
            np.tile(walks, len(at)),
            (at + u.ACCEL_BIAS, -same),
            (to + u.ACCEL_BIAS, same),
        )

    def refitted(self, x: Unknowns) -> Model:
        """With each link's noise as the residuals show it."""
        seen, link, changes = self.sighting(x), self.walk.ranges.link, self.changes()
        in_view = max(len(link) / len(np.unique(seen.keyframe)), 4.0)
        total = _spreads(seen.residual, link, link)
        white = np.minimum(_spreads(changes @ seen.residual / 2**0.5, link[changes.indices[::2]], link), total)
        slow = np.sqrt((total**2 - white**2) * in_view / (in_view - 3) + LEAST_NOISE**2)  # the track absorbs three
        return replace(self, noise=noise_along(self.walk, x, white, slow))

    def _rig_prior(self) -> tuple[Array, Array]:
        """Values and sigmas."""
        keys = rig_keys(self.walk)
        bias, *others = (constants.prior_of(self.settings, key) for key in (constants.RANGE_BIAS, *keys))
        offset = self.offset, OFFSET_SIGMA if self.settings.time_offset.sigma else 0.0
        first = [
            offset,
            (bias.value, bias.sigma),
            (0.0, SCALE_SIGMA),
            (0.0, DELAY_SIGMA),
            (0.0, STEEP_SIGMA if bias.sigma else 0.0),
        ]
        values, sigmas = np.array(first + [(prior.value, prior.sigma) for prior in others]).T
        return values, np.maximum(sigmas, FIXED)

    def _inside(self, x: Unknowns) -> Array:
        time = self.walk.ranges.time + x.rig[u.TIME_OFFSET]
        return np.asarray((time > 0) & (time < self.walk.times[-1]), float)

    def _climbs(self, x: Unknowns) -> Iterator[Terms]:
        """Only changes of height are used, so a step onto furniture, or at a door, is one outlier."""
        for aid, readings in self.walk.aids.items():
            if aid == "height":
                beam = np.array(self.settings.height.direction)
                beam = beam / np.linalg.norm(beam) if beam.any() else -x.attitude[0, 2]
                down, late = -x.attitude[:, 2] @ beam, 1.0
                heights = np.where(down > MAX_TILT, readings * down, np.nan)
                heights -= x.attitude[:, 2] @ self.settings.height.position
            else:
                heights, late = -SCALE_HEIGHT * np.log(readings), 0.0
            misses = np.diff(x.position[:, 2] - late * x.rig[u.HEIGHT_DELAY] * x.velocity[:, 2] - heights)
            yield _climb(x, misses, late, CLIMB_SIGMAS[aid])

    def _priors(self, x: Unknowns) -> Iterator[Terms]:
        values, sigmas = self._rig_prior()
        yield Terms(x.rig - values, sigmas, NEVER * sigmas, lambda: sparse.eye(len(values), x.size, x.rig_start))
        first = np.repeat(BIAS_SIGMAS, 3)
        yield Terms(x.imu_biases[0], first, NEVER * first, lambda: sparse.eye(6, x.size, u.ACCEL_BIAS))


def rig_keys(walk: Walk) -> list[constants.Key]:
    """Of the rig's constants from the lever arms on."""
    arms: list[constants.Key] = [("lever_arm", tag, axis) for tag in walk.tags for axis in constants.AXES]
    return arms + [("anchor_bias", name) for name in walk.anchors]


def taped(tape: Tape, anchors: Array, size: int, start: int) -> Iterator[Terms]:
    """The user's coordinates and distances, for anchors that begin at the column `start`."""
    known = np.flatnonzero(np.isfinite(tape.cells))
    yield Terms(
        (anchors - tape.cells).ravel()[known],
        tape.sigma,
        TAPE_KNEE * tape.sigma,
        lambda: jacobian(size, (start + known, np.ones((len(known), 1, 1)))),
    )
    first, second = tape.pairs.T
    line = (anchors[first] - anchors[second])[:, None]
    length = np.linalg.norm(line, axis=2, keepdims=True) + 1e-9
    yield Terms(
        length.ravel() - tape.distances,
        DISTANCE_SIGMA,
        KNEE * DISTANCE_SIGMA,
        lambda: jacobian(size, (start + 3 * first, line / length), (start + 3 * second, -line / length)),
    )


def noise_along(walk: Walk, x: Unknowns, white: Array, slow: Array) -> Noise:
    """Ranges that share a slow error count as one, so a rest or a crawl counts for little."""
    turned = Rotation.from_matrix(walk.integrals.turn[:, -1]).magnitude()
    travel = np.linalg.norm(x.velocity[:-1], axis=1) * INTERVAL
    decay = INTERVAL / DRIFT_TIME + travel / DRIFT_DISTANCE + turned / DRIFT_TURN
    times = walk.ranges.time + x.rig[u.TIME_OFFSET]
    sigma = np.sqrt(white**2 + slow**2 / np.tanh(np.interp(times, walk.times[:-1], decay) / 2))
    outside = (times < 0) | (times > walk.times[-1])  # of the IMU's samples
    return Noise(np.where(outside, NEVER, white), slow, np.where(outside, NEVER**2, sigma))


def _climb(x: Unknowns, misses: Array, late: float, sigma: float) -> Terms:
    """A missing reading stays as a term of no weight."""
    heard = np.isfinite(misses)[:, None, None] * 1.0
    at, delay = KEYFRAME * np.arange(len(misses)) + 2, late * x.rig[u.HEIGHT_DELAY]
    blocks = (
        *((at + u.POSITION, -heard), (at + u.VELOCITY, delay * heard)),
        *((at + KEYFRAME + u.POSITION, heard), (at + KEYFRAME + u.VELOCITY, -delay * heard)),
        (x.rig_start + u.HEIGHT_DELAY, -late * np.diff(x.velocity[:, 2])[:, None, None] * heard),
    )
    return Terms(np.nan_to_num(misses), sigma, KNEE * sigma, lambda: jacobian(x.size, *blocks))


def _spreads(values: Array, owners: Indices, links: Indices) -> Array:
    """A robust sigma of each link's `values`, drawn halfway to that of all, for each of `links`."""
    if not len(values):
        return np.full(len(links), np.inf)
    own = np.full(links.max() + 1, overall := np.median(np.abs(values)))
    own[np.unique(owners)] = median(np.abs(values), owners, np.unique(owners))
    return np.asarray(np.maximum(MAD * np.sqrt((own**2 + overall**2) / 2), LEAST_NOISE)[links])


def _apply(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("nij,nj->ni", matrices, vectors))
