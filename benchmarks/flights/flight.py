"""One flight, inside the namespace that `__main__` makes for it."""

import json
import math
import signal
import socket
import sys
from pathlib import Path

import numpy as np

from . import manual, plans, scoring
from .arducopter import ArduCopter
from .kit import Kit
from .px4 import Px4
from .rig import Failed, Rig

FIRMWARES = {"arducopter": ArduCopter, "px4": Px4}


def fly(program, folder, seed, hold, wrong_heading, record):
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("the simulators listen on every interface, so they are only run where there is none but loopback")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    program, folder = Path(program), Path(folder)
    rig = Rig(FIRMWARES[program.name], program, Kit.draw(seed, math.radians(wrong_heading)), folder)
    try:
        manual.write_config(rig)
        manual.set_up(rig)
        manual.start_drone(rig, *["--record", "flight.mcap"] * record)
        figures = (plans.wrong_heading if wrong_heading else plans.sortie)(rig, hold)
    except Failed as error:
        figures = {"failed": str(error)}
    finally:
        rig.close()
        tracks = {"truth": rig.truths, "autopilot": rig.estimates, "feed": scoring.feed_rows(rig)}
        np.savez(folder / "tracks.npz", **tracks, marks=json.dumps(rig.marks))
    (folder / "figures.json").write_text(json.dumps(figures, indent=1))


if __name__ == "__main__":
    fly(**json.loads(sys.argv[1]))
