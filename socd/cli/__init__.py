"""The `socd` command. Each subcommand is `command` in the module of its name."""

import os
from importlib import import_module
from typing import Any

import click
from click.shell_completion import CompletionItem

from socd_drivers.errors import InputError

# Summaries stand here so that `socd --help` imports no subcommand.
SUMMARIES = {
    "demo": "Run the daemon on a synthetic log, with an embedded broker.",
    "setup": "Find the battery, and write a configuration for it.",
    "run": "Run the daemon.",
    "check": "Diagnose the configuration, the link and the broker.",
    "status": "Show what the running daemon estimates, and what is amiss.",
    "set-soc": "Tell the running daemon a pack's SOC.",
    "export": "Write what the running daemon has learned as a profile.",
    "estimate": "Estimate SOC over a log at full speed.",
    "report": "Write a page on what a battery's history says about it.",
    "convert": "Write any supported log as plain CSV.",
    "fit": "Make a cell profile from test logs.",
    "tune": "Tune a profile's filter settings with TSGA.",
    "evaluate": "Compare filters on logs with a reference.",
    "simulate": "Play a log or a simulated pack as a BMS.",
    "bench": "Run the emulator against the daemon, and pass or fail.",
    "compile": "Compile the filters now, so that the next start is quick.",
}


class _Mistake(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(SUMMARIES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in SUMMARIES:
            return None
        if cmd_name in ("run", "demo"):
            # The daemon has no work for NumPy's threads, which spin on every core as it loads.
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        command: click.Command = import_module(f"socd.cli.{cmd_name.replace('-', '_')}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(SUMMARIES.items()))

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        # A group's own method would import every subcommand for its summary.
        names = (name for name in SUMMARIES if name.startswith(incomplete))
        commands = [CompletionItem(name, help=SUMMARIES[name]) for name in names]
        return commands + click.Command.shell_complete(self, ctx, incomplete)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise _Mistake(str(error)) from error
        except OSError as error:
            if error.filename is None:
                raise
            raise _Mistake(f"{error.filename}: {error.strerror}") from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="socd")
def main() -> None:
    """Estimate the state of charge of battery packs."""
