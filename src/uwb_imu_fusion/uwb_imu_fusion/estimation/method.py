"""The whole method: what one IMU step and one reading do to the filter.

`timeline.py` calls these two in the order in which the samples were taken, whatever the order of their arrival.
"""

from uwb_imu_fusion.estimation.checks import cross_check
from uwb_imu_fusion.estimation.checks.multilateration import Spheres
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.reading import HEIGHT, MAGNETIC, PRESSURE, RANGE, Reading
from uwb_imu_fusion.estimation.core.run import Reset, keep_time
from uwb_imu_fusion.estimation.core.state import Scratch, best_of
from uwb_imu_fusion.estimation.filter import Filter
from uwb_imu_fusion.estimation.inertial import propagation
from uwb_imu_fusion.estimation.inertial.imu_signal import ImuStep
from uwb_imu_fusion.estimation.sources import (
    aid,
    differences,
    height,
    links,
    magnetic,
    pressure,
    ranging,
    rest,
    site_field,
    space,
)
from uwb_imu_fusion.estimation.tracking import fixes, heading, leaning, startup


@kernel
def take_imu_step(
    state: Filter, before: ImuStep, step: ImuStep, model: Model, scratch: Scratch, spheres: Spheres
) -> None:
    """Carry every heading hypothesis from the step `before` to `step`."""
    keep_time(state.run, step)

    # Is the filter still right, and can it go on?
    tick = cross_check.follow_imu(state.check, step)
    if tick:
        differences.review(state, step, cross_check.TICK, model, spheres)
        fixes.take_vote(state, step.stamp - state.run.offset, model, spheres)
        leaning.review(state, step, cross_check.TICK, model)
    if state.run.started and (step.dt == 0.0 or step.flaw):
        state.run.leaning = False
        startup.stop(state, Reset.IMU)
    startup.give_up_if_hopeless(state, model)
    if not state.run.started:
        heading.follow_statement(state.heading.statement, step)
        return

    # Predict.
    for k in range(state.bank.count):
        heading.carry_corrections(state.bank.members[k], state.bank)
        propagation.propagate(state.bank.members[k], before, step, model, scratch)
    links.count_travel(state.links, best_of(state.bank).nominal, step.dt)

    startup.mark_position(state)

    # What is known without a sensor.
    if step.stillness:
        rest.take(state, step, model, scratch)
    if tick:
        propagation.drift_clock(state.bank, cross_check.TICK)
        space.take(state, model, scratch)
        startup.retract_if_blocked(state, model)
    rest.carry_height(state, model)
    startup.notice_jump(state)

    # Let the hypotheses compete.
    heading.forget_noise(state, step.dt)
    heading.prune(state, scratch)
    heading.weigh_rivals(state)
    startup.mark_position(state)


@kernel
def take_reading(
    state: Filter, reading: Reading, step: ImuStep, model: Model, scratch: Scratch, spheres: Spheres
) -> None:
    """Apply a reading to a filter that stands at `step`, the first IMU step after the reading was taken."""
    if reading.kind >= RANGE:
        link = links.hear(state, reading, model) if reading.kind == RANGE else differences.hear(state, reading, model)
        if link >= 0:
            # Without a position to linearise about, the reading can only help to find one.
            fixes.find_position(state, reading.stamp, step, model, spheres)
            if not fixes.is_lost(state):
                heading.split(state)
                if reading.kind == RANGE:
                    ranging.take(state, state.links.pairs[link], model, scratch)
                else:
                    differences.take(state, model, scratch)
            if state.run.leaning or not fixes.is_lost(state):
                leaning.take(state, state.links.pairs[link], model)
    elif fixes.is_lost(state):
        return
    elif reading.kind == HEIGHT and aid.hear(state.height.aid, reading):
        height.take(state, reading, step, model, scratch)
    elif reading.kind == PRESSURE and aid.hear(state.pressure, reading):
        pressure.take(state, reading, model, scratch)
    elif reading.kind == MAGNETIC and aid.hear(state.magnetic.aid, reading):
        site_field.take(state, reading, model)
        magnetic.take(state, reading, model, scratch)
    startup.notice_jump(state)
