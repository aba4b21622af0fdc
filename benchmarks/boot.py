"""The `drone` graph under the conditions of a start at boot: how long its feed pauses, and what its bag keeps."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from contextlib import closing
from pathlib import Path

import click
import numpy as np

from graph_rig import Graph, play
from node_rig import own_domain, wait_until
from tables import print_header, print_row
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.samples import AIDS
from uwb_imu_fusion.simulation import Scenario, simulate

FLIGHT = Scenario(duration=26.0, rest=12.0, start_stamp=0.0, time_offset=0.0, aids=tuple(AIDS))
RESTING, FLYING = 6.0, 17.0  # s into it
YEAR = 365 * 86400  # s


def fly(graph, title, actions=None, before=lambda: None, after=lambda: ""):
    """One row of the table."""
    with closing(graph):
        wait_until(graph.is_up)
        before()
        play([graph], simulate(FLIGHT), actions or {})
        remark = after()
    times = [arrival - graph.start for arrival, _ in graph.poses()]
    first, pause = (times[0], np.diff([*times, FLIGHT.duration]).max()) if times else (np.nan, np.nan)
    print_row(title, f"{first:.1f}", f"{pause:.2f}", remark)
    if "Traceback" in (log := graph.log.read_text()) or os.environ.get("SHOW_LOG"):
        click.echo(log)


def late_devices(folder):
    graph = Graph(folder, "xsens", FLIGHT, plugged=False)
    fly(graph, "Ports that appear after the start", before=lambda: [cable.plug() for cable in graph.cables.values()])


def set_clock(folder, library, title, offset, when):
    """The nodes' wall clock is wrong by `offset` until `when`. Their monotonic clock is left alone."""
    # libfaketime 0.9.10 adds the offset to the end of a sleep on the monotonic clock too.
    (folder / "sitecustomize.py").write_text(
        "import select, time\ntime.sleep = lambda s: select.select([], [], [], s)\n"
    )
    file = folder / "offset"
    file.write_text(f"{offset:+d}")

    def set_right():
        (folder / "new").write_text("+0")
        (folder / "new").replace(file)

    fake = {"LD_PRELOAD": str(library), "FAKETIME_TIMESTAMP_FILE": str(file), "FAKETIME_NO_CACHE": "1"}
    fake |= {"FAKETIME_DONT_FAKE_MONOTONIC": "1", "FAKETIME_FORCE_MONOTONIC_FIX": "0", "NO_FAKE_STAT": "1"}
    fly(Graph(folder, "mavlink", FLIGHT, **fake), title, {when: set_right})


def seconds_in(bag):
    return f"the bag holds {np.ptp(load_recording(bag).imu[:, 0]):.1f} s"


def full_disk(folder):
    (disk := folder / "small").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=3m", "none", disk], check=True)
    graph = Graph(folder, "mavlink", FLIGHT, "--record", disk / "bag")
    fly(graph, "The disk fills up", after=lambda: seconds_in(disk / "bag"))
    graph = Graph(folder, "mavlink", FLIGHT, "--record", disk / "next")
    fly(graph, "It is full from the start")
    subprocess.run(["umount", disk], check=True)


def power_cut(folder):
    """What has reached an ext4 image when every process stands still is what a card would hold."""
    image, copy, disk = folder / "card.img", folder / "cut.img", folder / "card"
    disk.mkdir()
    subprocess.run(["mkfs.ext4", "-q", image, "64M"], check=True, stdout=subprocess.DEVNULL)
    subprocess.run(["mount", "-o", "loop", image, disk], check=True)
    graph = Graph(folder, "mavlink", FLIGHT, "--record", disk / "flight.mcap")

    def cut():
        pids = graph.pids().values()
        for number in (signal.SIGSTOP, signal.SIGKILL):
            for pid in pids:
                os.kill(pid, number)
            if number == signal.SIGSTOP:
                shutil.copyfile(image, copy)
        wait_until(
            lambda: not subprocess.run(["umount", "-q", disk], stderr=subprocess.DEVNULL, check=False).returncode
        )
        subprocess.run(["mount", "-o", "loop", copy, disk], check=True)
        try:
            return seconds_in(disk / "flight.mcap.unfinished")
        except InputError as error:
            return str(error)
        finally:
            subprocess.run(["umount", disk], check=True)

    fly(graph, f"A power cut after {FLIGHT.duration:g} s", after=cut)


@click.command(help=__doc__ + " The disks need root, and `unshare --mount` before the command.")
@click.option("--only", type=click.Choice(["devices", "clock", "disk", "power"]), multiple=True)
@click.option("--faketime", type=click.Path(exists=True), help="libfaketimeMT.so.1; the clock is skipped without it.")
def main(only, faketime):
    parts = set(only or ("devices", "clock", "disk", "power"))
    if parts & {"disk", "power"} and os.readlink("/proc/self/ns/mnt") == os.readlink(f"/proc/{os.getppid()}/ns/mnt"):
        raise click.UsageError("Start it with `unshare --mount`, so that its disks are its own.")
    print_header("Condition", "First pose (s)", "Longest pause after it (s)", "")
    with own_domain(), tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if "devices" in parts:
            late_devices(folder)
        if "clock" in parts and faketime:
            since_1970 = 60 - round(time.time())
            set_clock(folder, faketime, "The clock is set from 1970, on the ground", since_1970, RESTING)
            set_clock(folder, faketime, "It is set back an hour, on the ground", 3600, RESTING)
            set_clock(folder, faketime, "It is set forward a year, in the air", -YEAR, FLYING)
        if "disk" in parts:
            full_disk(folder)
        if "power" in parts:
            power_cut(folder)


if __name__ == "__main__":
    main()
