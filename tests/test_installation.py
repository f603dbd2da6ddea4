"""The package installs as users install it, and does its main job outside the checkout."""

import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def repository_of_sources(folder):
    """Return a new repository. pip must never clone the checkout: if that is shallow, git starts
    processes without end."""
    shutil.copytree(ROOT / "emgm_pp", folder / "emgm_pp")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    run(*git, "init")
    run(*git, "add", ".")
    run(*git, "commit", "--no-gpg-sign", "--message", "The sources")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_clean_install_runs_the_main_job(source, tmp_path):
    if source == "git":
        requirement = f"git+{repository_of_sources(tmp_path / 'sources').as_uri()}"
    else:
        run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
        (requirement,) = tmp_path.glob("*.whl")
    venv.create(tmp_path / "env", with_pip=True)
    scripts = tmp_path / "env" / ("Scripts" if sys.platform == "win32" else "bin")
    run(scripts / "pip", "install", "--quiet", "--no-compile", requirement)

    assert "converged" in run(scripts / "emgm", "demo", cwd=tmp_path)
    run(scripts / "emgm", "fit", "emgm-demo/library.csv", "-o", "out", "--band", cwd=tmp_path)
    assert {"corrected.csv", "lower.csv", "overview.png"} <= {
        p.name for p in (tmp_path / "out").iterdir()
    }
    # Without the extras, sampling falls back on PyMC's own NUTS.
    script = (
        "import emgm_pp as emgm\n"
        "fit = emgm.fit_background(emgm.simulate(4, 64, fwhm=3, seed=0).y)\n"
        "posterior = fit.sample(10, tune=10, chains=2, cores=1, progressbar=False)\n"
        "print(emgm.__file__, posterior.posterior['sigma'].shape)"
    )
    printed = run(scripts / "python", "-c", script, cwd=tmp_path)
    assert str(tmp_path) in printed
    assert "(2, 10)" in printed
