from types import SimpleNamespace

import numpy as np
import pytest

from emgm_pp import read


@pytest.fixture
def made():
    """Three noisy spectra of 40 points, with values that survive being written as text."""
    x = 100.5 + 2.25 * np.arange(40)
    level = 900 + 800 * np.exp(-(((x - 140) / 9) ** 2))
    y = np.round(level + np.random.default_rng(0).normal(0, 30, (3, 40)), 2)
    return SimpleNamespace(x=x, y=y)


@pytest.fixture
def write(tmp_path):
    """Writes its parts to a file: a string as a line, and an iterable of rows as a table."""

    def write(*parts, name="spectra.txt", separator=",", encoding="utf-8"):
        lines = []
        for part in parts:
            is_line = isinstance(part, str)
            lines += [part] if is_line else [separator.join(map(str, row)) for row in part]
        path = tmp_path / name
        path.write_bytes(("\n".join(lines) + "\n").encode(encoding))
        return path

    return write


@pytest.fixture
def read_bytes(tmp_path):
    """Reads a file of the given content, whose name says nothing of its format."""

    def read_bytes(content, **options):
        (tmp_path / "sample").write_bytes(content)
        return read(tmp_path / "sample", **options)

    return read_bytes
