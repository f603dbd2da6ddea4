import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import emgm_pp as emgm
from emgm_pp.cli.arguments import parse


def test_help_and_version_load_no_numerical_library():
    script = (
        "import sys; from emgm_pp.cli import main\n"
        "for line in ('--help', '--version', 'fit --help', 'apply --help', 'demo --help'):\n"
        "    assert main(line.split()) == 0\n"
        "assert not {'numpy', 'xarray', 'matplotlib'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert f"emgm {emgm.__version__}" in done.stdout


def test_the_package_runs_as_a_module_and_passes_on_its_status():
    done = subprocess.run([sys.executable, "-m", "emgm_pp", "fit"], capture_output=True)
    assert done.returncode == 2


def test_every_option_of_the_fit_and_the_reader_has_a_flag():
    options = {*inspect.signature(emgm.fit_background).parameters}
    options |= {*inspect.signature(emgm.read).parameters}
    flags = vars(parse(["fit", "in.csv", "-o", "out"]))
    assert options - {*flags} == {"y", "x", "mask", "progress", "source", "verbose"}


def test_ranges_may_be_negative_open_or_repeated():
    line = "fit a -o b --exclude -50:-1e1 --exclude :-.5 --exclude=-3: --exclude -.5:2"
    inf = float("inf")
    assert parse(line.split()).exclude == [(-50, -10), (-inf, -0.5), (-3, inf), (-0.5, 2)]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--rank 0", "--rank"),
        ("--rank 1.5", "--rank"),
        ("--length-scale -1", "--length-scale"),
        ("--length-scale nan", "--length-scale"),
        ("--noise loud", "constant or error"),
        ("--exclude 5", "LOW:HIGH"),
        ("--exclude nan:3", "LOW:HIGH"),
        ("--band 90", "0.9"),
        ("--seed 1", "--sample"),
        ("--eps 0.1", "--peaks independent"),
        ("--sigma 1 --noise 2", "not both"),
        ("--chunks 0", "--chunks"),
        ("--subs 1", "--subs"),
    ],
)
def test_a_wrong_command_line_is_one_line_and_status_2(run, flags, cause):
    assert run(f"fit in.csv -o out {flags}").refused(cause, status=2)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("setting", "python", "shell"),
    [
        ({"length_scale": 1e-5}, "length_scale=1e-05 is", "--length-scale 1e-05 is"),
        ({"rank": 1, "substrate": 1}, "rank=1 with substrate=1", "--rank 1 with --substrate 1"),
    ],
)
def test_each_front_end_spells_an_option_its_own_way(run, table, spectra, setting, python, shell):
    table("rank=2.csv", spectra[:1])
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in setting.items())
    assert run(f"fit rank=2.csv -o out {flags}").refused(shell)
    assert f"rank=2.csv: skipped: {shell}" in run(f"fit rank=2.csv --each -o out {flags}").err
    with pytest.raises(ValueError, match=python):
        emgm.fit_background(emgm.read("rank=2.csv"), **setting)
