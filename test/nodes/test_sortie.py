"""An ordinary sortie through the nodes, judged as it is offline."""

import csv
import json
import runpy
from dataclasses import replace

import numpy as np
import pytest

from support.autopilots import Peer
from uwb_imu_fusion.offline import fuse
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.results import write_results
from uwb_imu_fusion.settings.files import dump_parameters, load_settings


def changes(folder):
    """The times at which any flag changed, and the flags from then on."""
    with (folder / "readiness.csv").open() as file:
        rows = [(float(row[0]), "".join(row[1:5])) for row in list(csv.reader(file))[1:]]
    return zip(*(row for k, row in enumerate(rows) if not k or row[1] != rows[k - 1][1]), strict=True)


def test_a_peer_is_fed_from_take_off_to_landing_through_gaps_in_the_ranges(network, shared, tmp_path):
    tool = runpy.run_path(str(shared / "tools/sorties.py"))
    legs, silences = [(0, 0, 1.5, 0, 4, 1), (2, 2, 1.5, 0, 5, 3)], ((21, 0.8), (26, 1.2))
    sortie = replace(tool["SORTIES"]["room_radio_gaps"], legs=legs, silences=silences)
    flight, live, offline = tool["write"](sortie, "aided", 0, tmp_path / "flight"), tmp_path / "live", tmp_path / "off"
    with Peer() as peer:
        values = {"autopilot.connection": peer.address, "readiness.max_delay": 2.0}  # the machine may be loaded
        (tmp_path / "peer.yaml").write_text(dump_parameters(values))
        configs = ("--config", flight / "config.yaml", "--config", tmp_path / "peer.yaml")
        replay = network.command("replay", flight, "--rate", "8", *configs, "--out", live)
        network.until(lambda: peer.poses() is not None and replay.popen.poll() == 0)
        poses = peer.poses()

    take_off, landing = tool["WAIT"], tool["WAIT"] + 19
    seconds = np.array([pose.time_usec / 1e6 for pose in poses]) - tool["EPOCH"]
    flown = [take_off, *seconds[(seconds > take_off) & (seconds < landing)], landing]
    assert np.diff(flown).max() < 0.2
    assert tool["score"](flight, live)["flown"] and "Fit to fly on? Yes" in replay.output

    settings = load_settings(*configs[1::2])
    write_results(offline, fuse(load_recording(flight), settings, observe=False), settings)
    (times, flags), (offline_times, offline_flags) = changes(live), changes(offline)
    assert flags == offline_flags and times == pytest.approx(offline_times, abs=0.5)
    aids, offline_aids = (json.loads((folder / "summary.json").read_text())["aids"] for folder in (live, offline))
    assert set(aids) == set(offline_aids) == {"height", "pressure", "magnetic"}
    for name, aid in aids.items():
        assert aid["used"] == pytest.approx(offline_aids[name]["used"], rel=0.05, abs=5)
