"""The simulator node: the demo flight on the wall clock, with the filter's calibration shown beside the true one."""

from __future__ import annotations

import math
import sys
import time
from dataclasses import replace

import numpy as np

from uwb_imu_fusion.estimate import Estimate, Phase
from uwb_imu_fusion.nodes.messages import phase_label
from uwb_imu_fusion.nodes.playback import PlaybackNode
from uwb_imu_fusion.recordings import Recording
from uwb_imu_fusion.recordings.anchor_parameters import anchors_from
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.simulation import Scenario, simulate

ROW_PERIOD = 2.0  # s of flight


class SimulatorNode(PlaybackNode):
    def __init__(self) -> None:
        super().__init__("simulator")
        scenario = Scenario(flight="demo", duration=self.settings.playback.duration)
        anchors = anchors_from(self.settings.anchors) or scenario.anchors
        x, y, _ = np.mean(list(anchors.values()), axis=0).tolist()
        self._scenario = replace(scenario, anchors=anchors, centre=(x, y, scenario.centre[2]))
        [(self._tag, self._true_arm)] = self._scenario.lever_arms.items()
        self._shown = -math.inf  # stamp of the last row
        self._live = sys.stdout.isatty() and not self.settings.output.headless  # the row below it is redrawn

    def recording(self) -> Recording:
        self._scenario = replace(self._scenario, start_stamp=time.time())
        print("The drone hovers, then translates, then rotates as well. Each ± is one sigma.")
        print(f"{'time':>6} {'phase':<15}{'lever arm x, y, z (cm)':^41}{'time offset (ms)'}", flush=True)
        return simulate(self._scenario)

    def show(self, estimate: Estimate) -> None:
        if estimate.phase == Phase.WAITING:
            return
        if estimate.stamp - self._shown >= ROW_PERIOD:
            self._shown = estimate.stamp
            print(self._row(estimate), flush=True)
        elif self._live:
            print(self._row(estimate), end="\r", flush=True)

    def conclude(self, estimate: Estimate) -> None:
        if estimate.phase != Phase.WAITING and estimate.stamp != self._shown:
            print(self._row(estimate))
        print(f"{'':>6} {'true values':<15}{_cells(self._true_arm)}{1e3 * self._scenario.time_offset:8.1f}", flush=True)

    def _row(self, estimate: Estimate) -> str:
        arm, offset = estimate.lever_arms.get(self._tag), estimate.time_offset
        return (
            f"{estimate.stamp - self._scenario.start_stamp:4.0f} s {phase_label(estimate.phase):<15}"
            f"{_cells(arm.value, arm.sigma) if arm else '':42}{1e3 * offset.value:8.1f} ± {1e3 * offset.sigma:4.1f}"
        )


def _cells(value: Vector, sigma: Vector | None = None) -> str:
    spreads = [f" ± {100 * s:4.1f}" for s in sigma] if sigma else [""] * 3
    return "".join(f"{100 * v:7.1f}{spread:7}" for v, spread in zip(value, spreads, strict=True))
