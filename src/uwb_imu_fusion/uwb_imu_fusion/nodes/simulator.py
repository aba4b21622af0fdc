"""The simulator node: the demo's sortie on the wall clock, with what the filter learns shown beside the truth."""

from __future__ import annotations

import math
import sys
import time
from dataclasses import replace

from rich.console import Console
from rich.live import Live

from uwb_imu_fusion.estimate import Estimate, Phase
from uwb_imu_fusion.nodes.messages.objects import phase_label
from uwb_imu_fusion.nodes.playback.source import PlaybackNode
from uwb_imu_fusion.recordings import Recording
from uwb_imu_fusion.recordings.anchor_parameters import anchors_from
from uwb_imu_fusion.report import status
from uwb_imu_fusion.results.terminal import readiness_line
from uwb_imu_fusion.simulation import Scenario, simulate
from uwb_imu_fusion.simulation.demo import demo_scenario
from uwb_imu_fusion.simulation.kinematics import sortie_stage

ROW_PERIOD = 2.0  # s of flight
PANEL_PERIOD = 0.2  # s on the wall clock


class SimulatorNode(PlaybackNode):
    def __init__(self) -> None:
        super().__init__("simulator")
        anchors = anchors_from(self.settings.anchors) or Scenario().anchors
        self._scenario = scenario = demo_scenario(self.settings, anchors, self.get_namespace())
        [(tag, arm)] = scenario.lever_arms.items()
        self._truth = status.Calibration(tag, arm, scenario.time_offset)
        self._shown = -math.inf  # the last row's stamp, or when the panel was drawn
        self._advice = self._readiness = ""
        console = Console()
        live = sys.stdout.isatty() and not console.is_dumb_terminal and not self.settings.output.headless
        self._panel = Live(console=console, auto_refresh=False) if live else None

    def recording(self) -> Recording:
        self._scenario = replace(self._scenario, start_stamp=time.time())
        print("The drone takes off, hovers, flies briskly, then slowly, and lands. Each ± is one sigma.", flush=True)
        if self._panel is None:
            print(status.HEADER, flush=True)
        return simulate(self._scenario)

    def show(self, estimate: Estimate) -> None:
        if self._panel is not None:
            if time.monotonic() - self._shown >= PANEL_PERIOD:
                self._draw(self._panel, estimate)
        elif estimate.stamp - self._shown >= ROW_PERIOD and self._seconds(estimate) < self._scenario.duration - 1:
            self._print(estimate)  # the last second's row is left to `conclude`

    def conclude(self, estimate: Estimate) -> None:
        if self._panel is not None:
            self._draw(self._panel, estimate)
            self._panel.stop()
            return
        if estimate.stamp != self._shown:
            self._print(estimate)
        print(status.true_row(self._truth), flush=True)

    def _seconds(self, estimate: Estimate) -> float:
        return max(estimate.stamp - self._scenario.start_stamp, 0.0)

    def _draw(self, panel: Live, estimate: Estimate) -> None:
        self._shown, seconds = time.monotonic(), self._seconds(estimate)
        title = f"{seconds:.0f} s, {sortie_stage(self._scenario, seconds)}; filter: {phase_label(estimate.phase)}"
        panel.start()
        readiness = readiness_line(self._recorder.verdict)
        panel.update(status.panel(title, estimate, self._recorder.assessment, self._truth, readiness), refresh=True)

    def _print(self, estimate: Estimate) -> None:
        if not estimate.stamp:
            return
        self._shown, assessment = estimate.stamp, self._recorder.assessment
        if assessment.advice != self._advice:
            self._advice = assessment.advice
            print(f"{'':>6} advice: {assessment.advice}")
        if (readiness := readiness_line(self._recorder.verdict)) != self._readiness:
            self._readiness = readiness
            print(f"{'':>6} {readiness}")
        if estimate.phase != Phase.WAITING:
            phase = phase_label(estimate.phase)
            print(status.row(self._seconds(estimate), phase, estimate, assessment, self._truth.tag), flush=True)
