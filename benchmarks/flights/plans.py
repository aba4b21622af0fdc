"""What is flown. Each plan marks its steps, and returns its figures."""

from . import scoring
from .rig import Failed

HEIGHT, SIDE = 1.5, 2.0  # m
CLIMB, CUT, RECOVERY = 8.0, 2.0, 10.0  # s


def _take_off(rig, name):
    rig.wait(5.0)
    rig.firmware.take_off(HEIGHT)
    rig.mark(name)
    rig.expect("the climb", lambda: rig.height > HEIGHT / 2, 30.0)


def _hover(rig):
    rig.wait(CLIMB)
    rig.firmware.set_mode(rig.firmware.HOLD)


def _square(rig):
    x, y, z = rig.estimates[-1][1:4]
    rig.firmware.fly([(x + SIDE, y, z), (x + SIDE, y + SIDE, z), (x, y + SIDE, z), (x, y, z)])


def _land(rig):
    rig.firmware.set_mode(rig.firmware.LAND)
    rig.expect("the landing", lambda: not rig.armed, 60.0)


def sortie(rig, hold):
    """Hold, fly a square, lose the ranges for a moment, and land. Then take off again, and lose them for good."""
    _take_off(rig, "take-off")
    _hover(rig)
    rig.mark("hold")
    rig.wait(hold)
    if rig.mode != rig.firmware.HOLD:
        raise Failed(f"the hold ended in {rig.mode}")
    rig.mark("square")
    _square(rig)
    _hover(rig)
    rig.mark("cut")
    rig.sensors.ranging = False
    rig.wait(CUT)
    rig.sensors.ranging = True
    rig.wait(RECOVERY)
    rig.mark("land")
    _land(rig)
    rig.mark("landed")
    _take_off(rig, "second take-off")
    _hover(rig)
    rig.mark("lost")
    rig.sensors.ranging = False
    rig.until(lambda: rig.height < 0.05, 40.0)
    rig.mark("down")
    return scoring.sortie(rig)


def wrong_heading(rig, hold):
    """Take off with a stated heading that is wrong, try to hold, and land."""
    _take_off(rig, "take-off")
    rig.until(lambda: not rig.armed, hold)
    rig.mark("land")
    if rig.armed and rig.height > 0.05:
        rig.firmware.set_mode(rig.firmware.LAND)
        rig.until(lambda: rig.height < 0.05, 40.0)
    rig.mark("down")
    return scoring.wrong_heading(rig)
