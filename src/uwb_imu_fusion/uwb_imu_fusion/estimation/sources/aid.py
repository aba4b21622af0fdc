"""What the optional sensors have in common.

Each measures the state only up to an offset of its own, such as the ground's level or the field's bearing. It learns
that offset from its first reading, which is *anchoring*, and again when several readings in a row miss. So a step in
the reading moves the offset and not the drone. One that slides away, or keeps stepping, is set aside until it agrees.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.reading import Reading
from uwb_imu_fusion.estimation.core.records import Record, Xyz
from uwb_imu_fusion.estimation.core.state import ANTENNA, Hypothesis
from uwb_imu_fusion.estimation.inertial.imu_signal import share
from uwb_imu_fusion.estimation.sources import update
from uwb_imu_fusion.estimation.sources.update import Outcome, Status

if TYPE_CHECKING:
    from uwb_imu_fusion.estimation.filter import Filter

MISSES, MISS_TIME = 3, 0.1  # readings in a row, and s, that make a step
JUMP = 2.5  # sigmas between one innovation and the next
MEMORY = 5.0  # s
STEP_PENALTY, SLIDE_PENALTY = 0.08, 0.4  # added to the disagreement
SUSPECTED, CLEARED = 0.6, 0.15
INDEPENDENT = 0.05  # s; faster readings share their errors
NOISE_READINGS = 30.0
LEASH = 0.3  # m that a drone may sway without travelling
VAGUE = 4.0  # variance of an offset about to be anchored, in m^2 or rad^2


class Aid(Record):
    status: Status
    state: int  # index of its states; 0 until it has any
    anchored: bool
    misses: int  # in a row
    miss_time: float
    jumped: bool  # they began, or went on, with a step
    offences: int  # how often it has been set aside
    heard: int  # readings that were no repeats
    interval: float  # s since the reading before
    values: Xyz  # the newest reading
    change: Xyz  # since the one before
    place: Xyz  # follows the antenna on the leash
    noise: float  # variance of a reading, summed over its values


@kernel
def hear(aid: Aid, reading: Reading) -> bool:
    """Note a reading; returns whether it is news. A sensor must first have changed, or it may be stuck."""
    values = geo.vector(reading.values)
    change = geo.subtract(values, geo.vector(aid.values))
    if geo.norm(change) == 0.0:
        aid.status.repeats += 1
        return False
    aid.heard += 1
    if aid.heard > 2:  # white noise has six times its variance in a second difference; a step is cut down
        square = geo.norm(geo.subtract(change, geo.vector(aid.change))) ** 2 / 6.0
        square = min(square, 9.0 * aid.noise) if aid.heard > 5 and aid.noise > 0.0 else square
        aid.noise += (square - aid.noise) / min(aid.heard - 2.0, NOISE_READINGS)
    aid.interval, aid.status.stamp = min(max(reading.stamp - aid.status.stamp, 1e-4), MEMORY), reading.stamp
    geo.write(aid.values, 0, values)
    geo.write(aid.change, 0, change)
    return bool(aid.heard > 5)


@kernel
def crowding(aid: Aid) -> float:
    """The factor on a reading's variance that keeps a fast sensor from counting for more than a slow one."""
    return max(INDEPENDENT / float(aid.interval), 1.0)


@kernel
def lead(state: Filter, reading: Reading, model: Model) -> float:
    """How long after the state's stamp the reading was stamped."""
    return float(reading.stamp + model.time_offset - state.run.stamp)


@kernel
def travel(aid: Aid, h: Hypothesis) -> float:
    """How far the drone has gone since the last reading. The sway of a hover adds up to nothing."""
    way = geo.subtract(geo.read(h.nominal.x, ANTENNA), geo.vector(aid.place))
    gone = max(geo.norm(way) - LEASH, 0.0)
    geo.write(aid.place, 0, geo.add_scaled(geo.vector(aid.place), way, gone / (gone + LEASH)))
    return gone if aid.anchored else 0.0


@kernel
def must_anchor(aid: Aid) -> bool:
    return bool(not aid.anchored or (aid.misses >= MISSES and aid.miss_time >= MISS_TIME))


@kernel
def set_aside(aid: Aid) -> None:
    """Each time, it must agree for longer before it is believed again."""
    if not aid.status.suspect:
        aid.offences += 1
    aid.status.disagreement, aid.status.suspect = 1.0, True


@kernel
def judge(aid: Aid, outcome: Outcome, anchoring: bool) -> None:
    """Count a reading by how it fared with the best hypothesis."""
    status, missed = aid.status, update.is_outlier(outcome)
    if anchoring:
        penalty = STEP_PENALTY if aid.jumped else SLIDE_PENALTY  # no surface or door explains a slide
        status.disagreement = min(status.disagreement + penalty * aid.anchored, 1.0)
        aid.anchored, aid.jumped, aid.misses, aid.miss_time, status.residual = True, False, 0, 0.0, 0.0
        status.outliers += 1  # it taught only the offset
        return
    aid.jumped = missed and (aid.jumped or (outcome.innovation - status.residual) ** 2 > JUMP**2 * outcome.variance)
    update.count(status, outcome, outcome.innovation)
    aid.misses, aid.miss_time = (aid.misses + 1, aid.miss_time + aid.interval) if missed else (0, 0.0)
    memory = MEMORY * (aid.offences**2 if status.suspect else 1)
    status.disagreement += share(min(aid.interval, 0.5), memory) * (missed - status.disagreement)
    if status.disagreement > SUSPECTED:
        aid.offences += not status.suspect
    status.suspect = status.disagreement > (CLEARED if status.suspect else SUSPECTED)


@kernel
def forget(aid: Aid) -> None:
    """Its states are gone."""
    aid.state, aid.anchored, aid.offences = 0, False, int(aid.status.suspect)
