"""The entry point: finds the commands, and turns a user's mistake into one line."""

from __future__ import annotations

import importlib
import os
import pkgutil
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from uwb_imu_fusion import cli
from uwb_imu_fusion.errors import InputError

INTERRUPTED = 130  # the shell's code for Ctrl-C
_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for name in _modules() if self.get_command(ctx, name)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _modules():
            return None
        return getattr(importlib.import_module(f"{cli.__name__}.{cmd_name}"), "command", None)


def _modules() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(cli.__path__))


@click.group(cls=_Commands, invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="uwb-imu-fusion")
@click.pass_context
def _uwb_imu(context: click.Context) -> None:
    """Indoor positioning for drones from UWB ranges and an IMU."""
    if context.invoked_subcommand is None:
        click.echo(context.get_help())


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    # The matrices are small, so more threads only spin. This must precede numpy's import; nodes inherit it.
    for variable in _THREAD_LIMITS:
        os.environ.setdefault(variable, "1")
    try:
        sys.exit(_uwb_imu.main(arguments, prog_name="uwb-imu", standalone_mode=False) or 0)
    except click.Abort:
        sys.exit(INTERRUPTED)
    except click.UsageError as error:
        _fail(f"{error.format_message()} See '{error.ctx.command_path if error.ctx else 'uwb-imu'} --help'.", 2)
    except click.ClickException as error:
        _fail(error.format_message(), error.exit_code)
    except InputError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package != "rclpy" and not package.endswith(("_msgs", "_srvs", "_interfaces")):
            raise
        _fail(
            f"this command needs ROS 2, and {package} is missing; source a workspace built with colcon, "
            "or run 'make setup' in the checkout (Linux x86-64). Only 'demo', 'replay' and 'drone' need it"
        )


def _fail(message: str, code: int = 1) -> NoReturn:
    click.echo(f"error: {' '.join(message.splitlines())}", err=True)
    sys.exit(code)
