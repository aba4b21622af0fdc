"""python -m benchmarks.flights PROGRAM --out DIR"""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click

from ..tables import print_header, print_row
from .flight import FIRMWARES

# DDS also talks through shared memory, so each flight gets its own.
ISOLATE = 'ip link set lo up && mount -t tmpfs tmpfs /dev/shm && exec "$@"'


def isolated(folder, **flight):
    folder.mkdir()
    unshare = ["unshare", "--net", "--mount", *["--map-root-user"] * (os.geteuid() != 0), "sh", "-c", ISOLATE, "sh"]
    arguments = json.dumps(flight | {"folder": str(folder)})
    command = [*unshare, sys.executable, "-m", f"{__package__}.flight", arguments]
    if subprocess.run(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}).returncode:
        return {"failed": "the rig ended with an error"}
    return json.loads((folder / "figures.json").read_text())


@click.command()
@click.argument("program", type=click.Path(exists=True, dir_okay=False, resolve_path=True, path_type=Path))
@click.option("--out", required=True, type=click.Path(file_okay=False, resolve_path=True, path_type=Path))
@click.option("--seed", "seeds", type=click.IntRange(0), multiple=True, help="One flight; by default 0 to 9.")
@click.option("--hold", default=120.0, help="Seconds.")
@click.option("--wrong-heading", default=0.0, metavar="DEGREES", help="State such a heading, and only hold.")
@click.option("--record", is_flag=True, help="Keep a bag of each flight.")
@click.option("--jobs", type=click.IntRange(1), default=1, help="Flights side by side.")
def main(program, out, seeds, jobs, **options):
    """Fly on PROGRAM, a simulator that you already have: `arducopter`, or a `px4` without lockstep."""
    if program.name not in FIRMWARES:
        raise click.BadParameter(f"its name must be {' or '.join(FIRMWARES)}", param_hint="PROGRAM")
    folders = {seed: out / f"{program.name}-{seed}" for seed in seeds or range(10)}
    if taken := [str(folder) for folder in folders.values() if folder.exists()]:
        raise click.BadParameter(f"it already holds {', '.join(taken)}", param_hint="--out")
    out.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(jobs) as pool:
        flights = list(
            pool.map(lambda seed: isolated(folders[seed], program=str(program), seed=seed, **options), folders)
        )
    print_header("Seed", *map(str, folders))
    for name in dict.fromkeys(name for figures in flights for name in figures):
        values = [figures.get(name, "") for figures in flights]
        print_row(name, *(f"{value:.2f}" if isinstance(value, float) else str(value) for value in values))
    sys.exit(any("failed" in figures for figures in flights))


main()
