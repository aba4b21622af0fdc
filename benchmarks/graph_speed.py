"""Memory, CPU time and delay of the whole `drone` graph, beside chains of bare nodes in the same run. Linux only."""

import os
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import click
import numpy as np

from graph_rig import ROOT, BareChain, Graph, play, proportional_megabytes
from node_rig import cpu_seconds, own_domain, wait_until
from tables import print_header, print_row
from uwb_imu_fusion.samples import AIDS
from uwb_imu_fusion.simulation import Scenario, simulate

LEAD_IN = 10.0  # s of flight that are not measured
BARE = {"plain": "Bare nodes", "raw": "Bare nodes on bytes"}


@click.command(help=__doc__)
@click.option(
    "--imu", type=click.Choice(["mavlink", "xsens"]), default="mavlink", help="mavlink shares the feed's port."
)
@click.option("--seconds", default=60.0, help="Of flight that are measured.")
@click.option("--bare", type=click.Choice([*BARE, "none"]), multiple=True, default=tuple(BARE), help="Which chains.")
@click.option(
    "--beside", type=click.Path(exists=True, path_type=Path), help="Another checkout, to run at the same time."
)
@click.option("--record", is_flag=True, help="Record a bag, so that every output has a subscriber.")
def main(imu, seconds, bare, beside, record):
    scenario = Scenario(duration=LEAD_IN + seconds, start_stamp=0.0, time_offset=0.0, aids=tuple(AIDS))
    with own_domain(), tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        checkouts = {"This checkout": ROOT} | ({"The other": beside.absolute()} if beside else {})
        graphs = {}
        for title, checkout in checkouts.items():
            options = ("--record", folder / title) if record else ()
            graphs[title] = stack.enter_context(closing(Graph(folder, imu, scenario, *options, checkout=checkout)))
        chains = graphs | {
            BARE[form]: stack.enter_context(closing(BareChain(folder, imu, form))) for form in bare if form in BARE
        }
        recording, before = simulate(scenario), {}
        for chain in chains.values():
            wait_until(chain.is_up)
        pids = [pid for chain in chains.values() for pid in chain.pids().values()]
        play([*chains.values()], recording, {LEAD_IN: lambda: before.update({pid: cpu_seconds(pid) for pid in pids})})
        cpu = {pid: 1e3 * (cpu_seconds(pid) - used) / seconds for pid, used in before.items()}
        delays = {chain: chain.delays(1 / scenario.imu_rate, LEAD_IN) for chain in chains.values()}
        for title, graph in graphs.items():
            _print_costs(title, graph.pids(), cpu)
        print_header(
            f"Load average {os.getloadavg()[0]:.1f}", "Poses", "Median (µs)", "p99 (µs)", "Ratios", "CPU (ms per s)"
        )
        ours = np.percentile(delays[graphs["This checkout"]], (50, 99))
        for title, chain in chains.items():
            theirs = np.percentile(delays[chain], (50, 99))
            ratios, used = (
                ", ".join(f"{ratio:.2f}" for ratio in ours / theirs),
                sum(map(cpu.get, chain.pids().values())),
            )
            print_row(title, str(len(delays[chain])), *(f"{1e6 * each:.0f}" for each in theirs), ratios, f"{used:.0f}")


def _print_costs(title, pids, cpu):
    memory = proportional_megabytes(pids)
    print_header(title, *pids, "All")
    for what, values in (("PSS (MB)", [*memory.values()]), ("CPU (ms per s)", [cpu[pid] for pid in pids.values()])):
        print_row(what, *(f"{value:.0f}" for value in (*values, sum(values))))


if __name__ == "__main__":
    main()
