"""Closed-loop flights on the simulators of PX4 and ArduCopter. Linux only; see docs/autopilot.md."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2] / "test"))  # for the devices' bytes and the pseudo-terminals
