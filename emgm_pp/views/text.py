"""Makes a user's text safe to show on one line."""

import re

_CONTROL = re.compile(r"\x1b\[A|[\x00-\x1f\x7f-\x9f]")


def one_line(text: str) -> str:
    return " ".join(_CONTROL.sub(" ", text).split())
