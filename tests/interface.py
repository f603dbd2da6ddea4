"""Describes the public interface as plain data, in the form of data/interface_*.json."""

import argparse
import inspect
from importlib import import_module
from unittest import mock

import emgm_pp as emgm
from emgm_pp.cli import main

SUBMODULES = ("sklearn", "datasets", "competitors")


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    """Return the parameters of each public name; None for one that is not called."""
    found = {name: getattr(emgm, name) for name in emgm.__all__}
    for name in SUBMODULES:
        module = import_module(f"emgm_pp.{name}")
        public = getattr(module, "__all__", ["load"])
        found |= {f"{name}.{key}": getattr(module, key) for key in public}
    members = vars(emgm.BackgroundFit).items()
    found |= {f"BackgroundFit.{key}": value for key, value in members if key[0] != "_"}
    remover = found["sklearn.BackgroundRemover"]
    for key in ("__init__", "fit"):
        found[f"sklearn.BackgroundRemover.{key}"] = getattr(remover, key)
    found["EMGMixture.dist"] = emgm.EMGMixture.dist.__func__
    return {key: parameters(v) if inspect.isfunction(v) else None for key, v in found.items()}


def flags():
    """Return each command's flags and positional arguments, with their counts and choices."""
    with (
        mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse,
    ):
        parse.side_effect = SystemExit
        main([])
    parser = parse.call_args.args[0]
    commands = next(a for a in parser._actions if a.dest == "command").choices
    return {
        name: {
            flag: [type(action).__name__, action.nargs, list(action.choices or [])]
            for action in command._actions
            if action.dest != "command"
            for flag in action.option_strings or [action.dest]
        }
        for name, command in ({"emgm": parser} | commands).items()
    }
