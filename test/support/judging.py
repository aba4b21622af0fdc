"""Made-up flights for the judge of readiness, told as stories."""

from dataclasses import replace
from functools import cache

import numpy as np

from uwb_imu_fusion.autopilot.feed import Feed
from uwb_imu_fusion.estimate import MOTION, Phase
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.results import RunLog
from uwb_imu_fusion.settings.files import settings_from_flat
from uwb_imu_fusion.transforms import stated_mounting

START, STEP = 1000.0, 0.1
WELL = {"horizontal": 0.07, "height": 0.1, "heading": 0.1, "known": True, "coasting": False, "warnings": ()}


@cache
def _blank():
    return replace(Estimator({"0": (0, 0, 0)}).estimate(), phase=Phase.TRACKING)


class Story:
    """It starts on the ground. In each stretch all is well but for what is given; numbers are sigmas."""

    def __init__(self, **values):
        self.settings, self.log = settings_from_flat(values), RunLog()
        self.feed = Feed(self.settings, self.log.add_verdict)
        self.feed.mount(stated_mounting(self.settings.mounting))
        self.gate, self.airborne, self.steps, self.pose = self.feed.gate, False, 0, None

    @classmethod
    def flying(cls, **values):
        story = cls(**values)
        story.run(5)
        story.airborne = True
        assert story.run(5) == 1
        return story

    def run(self, seconds, *, aids=None, **given):
        """Returns the share of the poses that were fed."""
        now, motion, fed = WELL | given, np.zeros(1, MOTION)[0], []
        heading_phase = Phase.TRACKING if now["known"] else Phase.HEADING_UNKNOWN
        motion["phase"], motion["heading_known"] = Phase.COASTING if now["coasting"] else heading_phase, now["known"]
        motion["pose_covariance"] = np.diag([0.01, now["horizontal"], now["height"], 0.01, 0.01, now["heading"]]) ** 2
        motion["orientation"], motion["airborne"], motion["time_offset"] = (0, 0, 0, 1), self.airborne, 0.25
        warnings = {key: f"<{key}> is wrong" for key in now["warnings"]}
        for _ in range(round(seconds / STEP)):
            motion["stamp"], self.steps = START + self.steps * STEP, self.steps + 1
            estimate = replace(_blank(), stamp=float(motion["stamp"]), warnings=warnings, aids=aids or {})
            fed.append(self.gate.judge(motion))
            self.pose = self.feed.body_motion(motion)
            self.gate.note(estimate, {})
            self.log.add_motion(motion)
            self.log.add_estimate(estimate)
        return np.mean(fed)

    @property
    def vouched(self):
        return {name for name, part in self.gate.verdict.parts.items() if part.vouched}
