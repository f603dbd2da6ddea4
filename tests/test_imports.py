import subprocess
import sys


def test_the_em_path_does_not_import_pymc_or_plots():
    script = (
        "import sys, emgm_pp as emgm\n"
        "emgm.fit_background(emgm.simulate(4, 128, seed=0).y).interval()\n"
        "print(sorted({'pymc', 'pytensor', 'arviz', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
