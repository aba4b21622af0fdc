"""The whole method: what one IMU step and one range do to the filter.

`timeline.py` calls these two in the order in which the samples were taken, whatever the order of their arrival.
"""

import math

from uwb_imu_fusion.estimation import cross_check, fixes, heading, kalman, links, propagation, ranging, startup
from uwb_imu_fusion.estimation.compiled import Record, outline
from uwb_imu_fusion.estimation.state import ANTENNA, Reset, keep_time


@outline
def take_imu_step(state: Record, before: Record, step: Record, model: Record, scratch: Record, spheres: Record) -> None:
    """Carry every heading hypothesis from the step `before` to `step`."""
    books = state.books
    keep_time(books, step)

    # Is the filter still right, and can it go on?
    if cross_check.follow_imu(books.check, step):
        fixes.take_vote(state, step.stamp - books.offset, model, spheres)
    if books.started and (step.dt == 0.0 or step.flaw):
        startup.stop(state, Reset.IMU)
    startup.give_up_if_hopeless(state, model)
    if not books.started:
        heading.follow_statement(books.statement, step)
        return

    # Predict.
    for k in range(books.hypotheses):
        heading.carry_corrections(state.bank[k], books)
        propagation.propagate(state.bank[k], before, step, model, scratch)
    links.count_travel(books, state.bank[books.best].nominal, step.dt)

    # Let the hypotheses compete.
    heading.forget_noise(state, step.dt)
    heading.prune(state, scratch)
    heading.weigh_rivals(state)
    startup.mark_position(state)


@outline
def take_range(state: Record, sample: Record, step: Record, model: Record, scratch: Record, spheres: Record) -> None:
    """Apply a range to a filter that stands at `step`, the first IMU step after the range was taken."""
    books, health = state.books, state.books.anchors[sample.anchor]
    links.admit_tag(state, sample.tag, model)
    link = links.find_link(state, sample, model)
    if sample.distance == link.distance:  # a radio that repeats itself has measured nothing
        health.repeats += 1
        return
    dt = sample.stamp - link.stamp
    link.stamp, link.distance, health.stamp = sample.stamp, sample.distance, sample.stamp

    # Without a position to linearise about, the range can only help to find one.
    fixes.find_position(state, sample.stamp, step, model, spheres)
    if fixes.is_lost(state):
        return

    # Update, and learn from the best hypothesis how far this link can be believed.
    heading.split(state)
    links.age_drift(state, link, model)
    spread = math.sqrt(kalman.trace(state.bank[books.best], ANTENNA))
    believe = not health.suspect
    for k in range(books.hypotheses):
        outcome = ranging.update(state.bank[k], books, link, believe, model, scratch)
        if k == books.best:
            links.judge(books, link, outcome, spread, dt)
    startup.notice_jump(state)
