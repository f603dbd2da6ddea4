import subprocess
import sys
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import emgm_pp as emgm


def test_fit_writes_what_python_gives(run, spectra, table):
    values, x = spectra.values[:, ::-1].copy(), spectra["x"].values[::-1]
    values[2, 5] = np.nan
    table(values=values, x=x)
    done = run("fit in.csv -o new/out --band 0.8 --exclude -5:12 --rank 2")
    assert (done.status, done.err) == (0, "")
    assert done.out.startswith("Read 6 spectra of 128 points")
    assert "converged after" in done.out
    assert "converged after" in Path("new/out/summary.txt").read_text(encoding="utf-8")

    fit = emgm.fit_background(values, x, exclude=[(-5, 12)], rank=2)
    expected = (fit.corrected, fit.background, *fit.interval(0.8))
    for name, array in zip(("corrected", "background", "lower", "upper"), expected, strict=True):
        written = emgm.read(f"new/out/{name}.csv")
        assert_allclose(written, array, rtol=1e-9)
        assert written["x"].values.tolist() == x.tolist()
    lines = Path("new/out/corrected.csv").read_text().splitlines()
    assert lines[0] == "x,s0,s1,s2,s3,s4,s5"
    assert lines[6].split(",")[3] == ""
    assert_allclose(emgm.load("new/out/fit.nc").background, fit.background)


def test_flags_reach_the_fit_and_the_reader(run, table, spectra):
    table(values=-spectra.values)
    done = run(
        "fit in.csv -o out -q --rank 1 --length-scale 9 --peaks independent --noise constant "
        "--direction down --no-screen --sigma 2 --lam 0.1 --eps 0.2 --max-sweeps 99 "
        "--tolerance 1e-6 --layout columns --x-column x --y-column s1 --y-column 5 --decimal ."
    )
    assert done == (0, "", "")
    fit = emgm.load("out/fit.nc")
    assert fit.settings == {
        **{"rank": 1, "length_scale": 9, "substrate": 0, "peaks": "independent"},
        **{"noise": "constant", "direction": "down", "screen": False},
        **{"max_sweeps": 99, "tolerance": 1e-6, "exclude": []},
        **{"peak_width": None, "anchors": [], "blank": None, "steps": [], "technique": None},
    }
    assert_allclose([fit.sigma, fit.lam, fit.eps], [2, 0.1, 0.2])
    assert fit.background["name"].values.tolist() == ["s1", "s3"]


def test_the_error_column_or_a_number_can_be_the_noise(run, table, spectra):
    table("one.csv", np.array([spectra[0], np.full(128, 1.5)]), header="angle,counts,error")
    for noise in ("error", "1.5"):
        assert "sigma 1.5, as given" in run(f"fit one.csv -o {noise} --noise {noise}").out
    assert Path("error/corrected.csv").read_text().startswith("x,one\n")
    assert run("apply error one.csv -o again").refused("--noise")
    assert run("apply error one.csv -o again --noise error").status == 0


def test_the_papers_estimator_has_a_name(run):
    assert "method emg" in run("fit in.csv -o out --method emg --eps 0.2").out
    assert run("fit in.csv -o other --method emg --peaks local").refused("--method emg contradicts")


def test_a_fit_that_did_not_converge_is_written_and_says_so_once(run):
    done = run("fit in.csv -o out --max-sweeps 1 --tolerance 1e-14")
    assert done.status == 3
    assert "NOT converged" in done.out
    assert done.err.startswith("emgm: warning: the fit did not converge")
    assert (done.out + done.err).count("--max-sweeps") == 1
    assert len(done.err.splitlines()) == 1
    assert "--max-sweeps" in Path("out/summary.txt").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit absent.csv", "absent.csv: no such file"),
        ("fit empty.csv", "is empty"),
        ("fit in.csv --rank 7", "--rank 7 needs at least 7 spectra"),
        ("fit in.csv --length-scale 1e-5", "--length-scale 1e-05 is too short"),
        ("fit in.csv --exclude 100:200", "holds no channel"),
        ("fit in.csv --noise error", "set --error-column"),
        ("fit in.csv --x-column nothing", "set --x-column to"),
        ("fit in.csv --chunks 2 --sample", "--sample"),
        ("apply in.csv in.csv", "in.csv"),
        ("apply absent.nc in.csv", "absent.nc"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(run, line, cause):
    Path("empty.csv").touch()
    assert run(f"{line} -o new/out").refused(cause)
    assert not Path("new").exists()


def test_apply_corrects_new_spectra_and_warns_of_unlike_ones(run, table, spectra):
    run("fit in.csv -o out")
    table("new.csv", spectra.values[:2] * 1.1)
    assert run("apply out/fit.nc new.csv -o new --band -q") == (0, "", "")
    expected = emgm.load("out/fit.nc").apply(emgm.read("new.csv"))
    assert_allclose(emgm.read("new/corrected.csv"), expected.corrected, rtol=1e-9)

    table("unlike.csv", spectra.values[:2] + 200 * np.sin(spectra["x"].values / 5))
    assert "do not fit 2 of 2" in run("apply out unlike.csv -o unlike").err
    table("shifted.csv", x=spectra["x"].values + 5)
    assert run("apply out shifted.csv -o shifted").refused("the fit's axis")
    assert run("apply out new.csv -o out --overwrite").refused("an input")


def test_the_demo_is_accurate_and_replaces_only_its_own_files(run, contents):
    done = run("demo")
    assert (done.status, done.err) == (0, "")
    error = emgm.read("emgm-demo/background.csv").values - emgm.simulate(seed=0)["background"]
    rms = float(np.sqrt((error**2).mean()))
    assert rms < 0.2
    assert f"{rms:.3f} of the noise" in done.out
    assert "90% interval holds" in done.out

    Path("emgm-demo/notes.txt").write_text("mine")
    assert run("demo").status == 0
    assert Path("emgm-demo/notes.txt").read_text() == "mine"
    Path("emgm-demo/library.csv").write_text("mine")
    before = contents()
    assert run("demo").refused("--overwrite")
    assert contents() == before


def test_the_demo_spares_the_results_of_a_fit(run):
    run("fit in.csv -o out")
    assert run("demo -o out").refused("--overwrite")


def test_the_measured_library_converges_with_a_substrate(run, require_data, real_figure):
    done = run("fit --substrate 1 -o out", require_data("sets/bicuv/bicuv.csv"))
    assert done.status == 0
    assert "307 spectra × 2032 channels: converged" in done.out
    assert matplotlib.image.imread("out/overview.png").std() > 0.05


@pytest.mark.slow
def test_fitting_does_not_import_pymc(run):
    script = (
        "import sys; from emgm_pp.cli import main\n"
        "assert main('fit in.csv -o out --band'.split()) == 0\n"
        "assert not {'pymc', 'pytensor', 'arviz'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.slow
def test_sampling_writes_the_posterior_and_takes_the_band_from_it(run):
    assert run("fit in.csv -o out --rank 2 --band --sample --seed 1").status == 0
    with xr.open_datatree("out/posterior.nc", engine="h5netcdf") as posterior:
        assert posterior["posterior"].sizes["draw"] == 1500
        lower, _ = emgm.load("out/fit.nc").interval(0.9, posterior=posterior)
    assert_allclose(emgm.read("out/lower.csv"), lower, rtol=1e-8)


@pytest.mark.slow
def test_too_few_draws_count_as_not_converged(run):
    done = run("fit in.csv -o out --rank 2 --sample 20 --seed 1")
    assert done.status == 3
    assert "more draws with --sample" in done.err


@pytest.fixture
def informed_run(run, table, spectra):
    x = spectra["x"].values
    wider = np.linspace(5, 85, 200)
    blank = np.random.default_rng(0).normal(20 + 5 * np.sin(wider), 0.1)
    table("blank.csv", blank[None], wider)
    table(values=spectra.values + 3 * (20 + 5 * np.sin(x)))
    return run("fit in.csv -o out --blank blank.csv --peak-width 2 --anchors :11 --steps 30,60")


def test_a_blank_on_another_axis_gets_its_scale(informed_run):
    missed = np.abs(np.asarray(emgm.load("out/fit.nc").activations[:, -1]) / 3 - 1).max()
    assert missed <= 0.1


def test_what_the_user_knows_reaches_the_fit(run, informed_run):
    assert informed_run.status == 0
    assert "interpolated" in informed_run.out
    fit = emgm.load("out/fit.nc")
    assert_allclose(fit.activations[:, -1].mean(), 3, rtol=0.1)
    assert_allclose(fit.settings["steps"], [30, 60], atol=0.6)
    assert (fit.settings["peak_width"], fit.settings["anchors"]) == (2, [(-np.inf, 11)])
    assert run("fit in.csv -o none -q --steps none").status == 0
    assert run("fit in.csv -o bad --peak-width 0.01").refused("--peak-width 0.01")
    assert run("fit in.csv -o bad --steps none --steps 30").refused("not a mix", 2)


def test_advice_is_in_the_commands_own_terms(run, table):
    table(header="x,a,b,c,d,e,f")
    assert "else set --error-column\n" in run("fit in.csv -o out").out
    assert run("apply in.csv out/fit.nc -o again").refused("name the fit first")
