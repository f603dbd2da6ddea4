"""The `emgm` command."""

from emgm_pp.cli.entry import main

__all__ = ["main"]
