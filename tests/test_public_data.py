"""`make data`: downloads are checked, and each program's refinement is read rightly."""

import hashlib
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.public_data import download
from benchmarks.public_data.patterns import noise_at_background, pattern
from benchmarks.public_data.refinements import READERS, Refinement
from benchmarks.suite.folders import BUILT_DATA

X = np.linspace(10, 40, 301)
BACKGROUND = 400 + 4 * X
CALCULATED = BACKGROUND + 900 * np.exp(-((X - 25) ** 2))
Y = np.random.default_rng(0).poisson(CALCULATED).astype(float)
RESIDUAL = Y - CALCULATED


def rows(*columns, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


FILES = {
    ".cif": "data_a\n_diffrn_type?\n_pd_meas_2theta_range_min 9.9\n_pd_meas_2theta_range_inc 0.1\n"
    "loop_\n_pd_meas_counts_total\n_pd_calc_intensity_total\n_pd_proc_intensity_bkg_calc\n"
    "400 . .\n" + rows(Y, CALCULATED, BACKGROUND),
    ".prf": "title\n1 302 1.54\n20 0 1\n9 9.95\n2Theta Yobs Ycal Yobs-Ycal Backg\n9.9 1 1 0 1\n"
    + rows(X, Y, CALCULATED, RESIDUAL, BACKGROUND - BACKGROUND.min() / 4),
    ".dia": "TITEL=a\n" + rows(X, Y, CALCULATED, BACKGROUND),
    ".txt": "'x,a,Diff,Bkg,Ycalc\n" + rows(X, Y, RESIDUAL, BACKGROUND, CALCULATED, separator=","),
    ".csv": "limits\nmasked X,X,obs,calc,bkg\n--,1,1,0,0\n"
    + rows(X, X, Y, CALCULATED, BACKGROUND, separator=","),
    ".xyy": "a\ntth Y_obs Y_calc Y_res Background\n" + rows(X, Y, CALCULATED, RESIDUAL, BACKGROUND),
}


@pytest.mark.parametrize("suffix", READERS)
def test_each_kind_of_refinement_gives_its_refined_range(suffix, tmp_path):
    path = tmp_path / f"refinement{suffix}"
    path.write_text(FILES[suffix])
    assert_allclose(READERS[suffix](path), [X, Y, CALCULATED, BACKGROUND])


def test_the_noise_is_that_at_the_background_also_under_peaks():
    x = np.arange(15_000)
    calculated = 400 + 3000 * np.sin(x / 50) ** 2
    y = np.random.default_rng(0).poisson(calculated)
    assert_allclose(noise_at_background(Refinement(x, y, calculated, 400 + 0 * x)), 20, rtol=0.12)


def test_a_download_is_kept_only_with_the_right_checksum(tmp_path, monkeypatch):
    served = tmp_path / "owner" / "name" / "abc" / "25°C (a).prf"
    served.parent.mkdir(parents=True)
    served.write_bytes(b"counts")
    source = {"repository": "owner/name", "commit": "abc", "path": served.name}
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setattr(download, "GITHUB", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        right = source | {"sha256": hashlib.sha256(b"counts").hexdigest()}
        assert download.download(right, tmp_path / "right").read_bytes() == b"counts"
        with pytest.raises(ValueError, match="does not match"):
            download.download(source | {"sha256": 64 * "0"}, tmp_path / "wrong")
        server.shutdown()
    assert not (tmp_path / "wrong").exists()


def test_the_downloaded_sources_give_the_patterns_that_the_benchmarks_read(data_folder):
    downloads = BUILT_DATA / "downloads"
    if not downloads.is_dir():
        pytest.skip("this machine has no downloaded sources; run `make data`")
    for name, source in download.sources("refined").items():
        built = pattern(downloads / download.file_name(source), source)
        with np.load(data_folder / "refined" / f"{name}.npz") as expected:
            for column in ("x", "y", "calculated"):
                assert_allclose(built[column], expected[column], rtol=1e-9, err_msg=name)
            errors = (built["background"] - expected["background"]) / expected["noise"]
            assert np.abs(errors).max() < 0.02, name
            assert_allclose(built["noise"], expected["noise"], rtol=0.04, err_msg=name)
