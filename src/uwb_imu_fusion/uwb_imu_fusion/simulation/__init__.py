"""Simulated flights with exact kinematics and seeded sensor errors."""

from uwb_imu_fusion.simulation.flights import FLIGHTS
from uwb_imu_fusion.simulation.kinematics import TrueMotion, true_motion
from uwb_imu_fusion.simulation.scenario import Scenario, TableTop
from uwb_imu_fusion.simulation.sensors import simulate

__all__ = ["FLIGHTS", "Scenario", "TableTop", "TrueMotion", "simulate", "true_motion"]
