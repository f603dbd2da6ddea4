import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from matplotlib.figure import Figure

import emgm_pp as emgm
from emgm_pp.cli import main, results


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def refused(self, cause, status=1):
        lines = self.err.splitlines()
        assert (self.status, len(lines)) == (status, 1), self
        assert lines[0].startswith("emgm: error: ")
        return cause in lines[0]


@pytest.fixture(scope="session")
def spectra():
    return emgm.simulate(6, 128, fwhm=1.0, height=(20, 40), seed=1)["y"]


@pytest.fixture
def table(spectra):
    def write(name="in.csv", values=spectra.values, x=spectra["x"].values, header=None):
        header = header or ",".join(["x", *(f"s{i}" for i in range(len(values)))])
        np.savetxt(name, np.c_[x, values.T], delimiter=",", header=header, comments="")

    return write


@pytest.fixture
def run(request, tmp_path, monkeypatch, capsys, table):
    """Run a command line in a folder that holds in.csv."""
    monkeypatch.chdir(tmp_path)
    table()
    if "real_figure" not in request.fixturenames:
        monkeypatch.setattr(results, "draw_overview", lambda record: Figure((1, 1)))  # it is slow

    def run(line, *more):
        status = main([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        # Whether progress shows depends on the machine's speed.
        return Outcome(status, out, re.sub(r".*\[\d\d:\d\d[,<].*\n", "", err))

    return run


@pytest.fixture
def real_figure():
    """Asks `run` to draw the overview."""


@pytest.fixture
def contents():
    def contents(folder="."):
        return {str(p): p.is_file() and p.read_bytes() for p in Path(folder).rglob("*")}

    return contents
