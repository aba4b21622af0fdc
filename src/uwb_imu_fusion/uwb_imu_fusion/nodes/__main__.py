"""Start one node: `python -m uwb_imu_fusion.nodes NAME [--ros-args ...]`, or `ros2 run uwb_imu_fusion NAME`."""

import os
import signal
import sys
from functools import partial
from importlib import import_module
from pathlib import Path

from uwb_imu_fusion.errors import InputError

NODES = sorted(file.stem for file in Path(__file__).parent.glob("[a-z]*.py"))


def main(name: str) -> int:
    """Run the class `<Name>Node` of the module `name`, and return the exit code."""
    # Imports and compilation take seconds and hold nothing worth saving. Once the node spins, it handles these itself.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    from uwb_imu_fusion.nodes.framework.runtime import run

    try:
        run(getattr(import_module(f"uwb_imu_fusion.nodes.{name}"), f"{name.title().replace('_', '')}Node"))
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 1
    return 0


globals().update({name: partial(main, name) for name in NODES})  # colcon's executables

if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in NODES:
        sys.exit(f"name the node to run: {', '.join(NODES)}")
    sys.exit(main(sys.argv[1]))
