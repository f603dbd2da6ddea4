"""Targets that the product is known to miss.

Mark the test with `known_miss`, and check its target with `require_target`. That check alone may
fail, and it must: once the target is met, the test fails until the mark is gone. Every plain
assertion still counts, and one of them should hold today's value as a bound.
"""

import pytest


class TargetMissed(Exception):
    pass


def known_miss(reason):
    return pytest.mark.xfail(reason=reason, raises=TargetMissed, strict=True)


def require_target(is_met, measured):
    if not is_met:
        raise TargetMissed(f"measured {measured}")
