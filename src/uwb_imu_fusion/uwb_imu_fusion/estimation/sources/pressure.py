"""The barometer: pressure altitude = height + offset. The offset wanders, so it tells only of the last seconds."""

import math

from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.reading import Reading
from uwb_imu_fusion.estimation.core.state import ANTENNA, VELOCITY, Hypothesis, Scratch, grow
from uwb_imu_fusion.estimation.filter import Filter
from uwb_imu_fusion.estimation.sources import aid, space, update

OFFSET, DRIFT, STATES = 0, 1, 2  # m and m/s
SCALE_HEIGHT, SEA_LEVEL = 8500.0, 101_325.0  # m and Pa, near 17 °C
NOISE = 0.15  # m; at least
WALK = 0.1  # m per root second: doors, fans and draughts
DRIFT_SIGMA, DRIFT_TIME = 0.05, 30.0  # m/s and s: a sensor that warms up
SCALE_SIGMA = 0.05  # of a climb
DOWNWASH, DOWNWASH_HEIGHT = (
    1.0,
    0.7,
)  # m of offset for each m of climb at the ground, and the height over which it fades


@kernel
def _wander(h: Hypothesis, start: int, dt: float, ground: float) -> None:
    x = h.nominal.x
    x[start + OFFSET] += x[start + DRIFT] * dt
    kalman.shear(h, start + OFFSET, start + DRIFT, dt)
    kalman.decay_state(h, start + DRIFT, math.exp(-dt / DRIFT_TIME), DRIFT_SIGMA**2)
    per_metre = SCALE_SIGMA + DOWNWASH * math.exp(-max(x[ANTENNA + 2] - ground, 0.0) / DOWNWASH_HEIGHT)
    h.covariance[start + OFFSET, start + OFFSET] += (WALK**2 + (per_metre * x[VELOCITY + 2]) ** 2) * dt


@kernel
def take(state: Filter, reading: Reading, model: Model, scratch: Scratch) -> None:
    own, bank, pressure = state.pressure, state.bank, reading.values[0]
    altitude, ahead = SCALE_HEIGHT * math.log(SEA_LEVEL / pressure), aid.lead(state, reading, model)
    noise = max(own.noise * (SCALE_HEIGHT / pressure) ** 2, NOISE**2) * aid.crowding(own)
    anchoring, start = aid.must_anchor(own), own.state or grow(bank, STATES)
    own.state = start
    for k in range(bank.count):
        h = bank.members[k]
        z = space.height_of(h, geo.ZERO, ahead, scratch)
        if anchoring:
            kalman.reset_state(h, start + OFFSET, altitude - z, aid.VAGUE)
            kalman.reset_state(h, start + DRIFT, 0.0, DRIFT_SIGMA**2)
        _wander(h, start, own.interval, state.rest.position[2])
        scratch.row[start + OFFSET] = 1.0
        innovation = altitude - z - h.nominal.x[start + OFFSET]
        outcome = update.apply(h, scratch, innovation, noise, update.ODDS, anchoring or not own.status.suspect)
        if k == bank.best:
            aid.judge(own, outcome, anchoring)
