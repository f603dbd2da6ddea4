"""Runs a command, and turns whatever stops it into one line and an exit status."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from contextvars import copy_context

from emgm_pp.cli.arguments import parse
from emgm_pp.cli.console import Console
from emgm_pp.cli.interruptions import stops_as_interrupts
from emgm_pp.cli.status import FAILED, INTERRUPTED, explain
from emgm_pp.options import in_shell


def script() -> int:
    """Run `emgm` in a process that does nothing else, and ends when this returns."""
    return main(owns_process=True)


def main(argv: Sequence[str] | None = None, *, owns_process: bool = False) -> int:
    """Run `emgm` with these arguments, or with the process's, and return its exit status."""
    try:
        arguments = parse(sys.argv[1:] if argv is None else argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    console = Console(arguments.quiet)
    try:
        with stops_as_interrupts(owns_process), console.taking_over():
            return copy_context().run(_run, arguments, console)
    except KeyboardInterrupt:
        console.complain("interrupted")
        return INTERRUPTED
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        console.complain(f"error: {explain(error, arguments)}")
        return FAILED


def _run(arguments: Namespace, console: Console) -> int:
    # Imported only now, so that the help needs no numerical library.
    from emgm_pp.cli import commands, demo, each
    from emgm_pp.maths.jit import CompilingNotice

    in_shell.set(True)
    CompilingNotice.is_due &= not arguments.quiet
    fit = each.each if getattr(arguments, "each", False) else commands.fit
    command = {"fit": fit, "apply": commands.apply, "demo": demo.demo}[arguments.command]
    return command(arguments, console)
