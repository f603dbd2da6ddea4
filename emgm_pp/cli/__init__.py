"""The `emgm` command."""

from emgm_pp.cli.entry import main, script

__all__ = ["main", "script"]
