"""Respells the library's advice with flags in place of Python keywords."""

import re

_BOTH_SPELLINGS = re.compile(r"\b[a-z_]+(?:=\S+)? \((--[a-z-]+(?: [^\s)]+)?)\)")
_KEYWORDS = (
    "rank|length_scale|peak_width|steps|substrate|peaks|noise|direction|max_sweeps|tolerance"
    "|sigma|lam|eps"
)
_SETTING = re.compile(rf"\b({_KEYWORDS})=['\"]?([\w+-]+(?:\.[\w+-]+)?)['\"]?")
_BARE = re.compile(r"\b(length_scale|peak_width|max_sweeps|(?<=lower )rank|(?<=higher )rank)\b")
_PHRASES = {
    "add it to steps": "add it to --steps",
    "exclude that range": "--exclude that range",
    "give anchors": "give --anchors",
    "lower the rank": "lower --rank",
    "noise must be given likewise": "--noise must be given likewise",
    "onto fit.x": "onto the fit's axis",
    "more draws and tune": "more draws",
    "use at least 2 chains and more draws": "try more draws",
    "more draws": "more draws with --sample",
    "try target_accept=0.95, or": "try",
}


def reader_flags(message: str) -> str:
    """Keep only the flag of `layout='rows' (--layout rows)`. File names are safe from this."""
    return _BOTH_SPELLINGS.sub(r"\1", message)


def fit_flags(message: str) -> str:
    """Turn `substrate=1` into `--substrate 1`, in a message that names no file."""
    message = _SETTING.sub(lambda found: f"{_flag(found[1])} {found[2]}", message)
    message = _BARE.sub(lambda found: _flag(found[1]), message)
    for python, shell in _PHRASES.items():
        message = message.replace(python, shell)
    return message


def _flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")
