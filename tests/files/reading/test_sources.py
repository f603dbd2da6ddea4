import gzip
import logging
import pickle
import sys
import zipfile

import numpy as np
import pytest

from emgm_pp import read
from emgm_pp.files.reading import limits


@pytest.fixture
def folder(tmp_path, write, made):
    for number, y in zip((1, 2, 10), made.y, strict=True):
        write(zip(made.x, y, strict=True), name=f"scan{number}.xy")
    for name in ("README.md", "LICENSE", ".hidden"):
        write("words", name=name)
    return tmp_path


def test_a_folder_is_read_in_natural_order_without_its_notes(folder, made):
    spectra = read(folder)
    np.testing.assert_array_equal(spectra, made.y)
    assert spectra["name"].values.tolist() == ["scan1", "scan2", "scan10"]
    assert spectra.attrs["sources"] == [str(folder / f"scan{i}.xy") for i in (1, 2, 10)]
    assert "passed over .hidden, LICENSE, README.md" in spectra.attrs["description"]


def test_globs_are_sorted_and_lists_are_not(folder):
    assert read(folder / "scan1*")["name"].values.tolist() == ["scan1", "scan10"]
    names = read([folder / "scan2.xy", str(folder / "scan1*")])["name"]
    assert names.values.tolist() == ["scan2", "scan1", "scan10"]
    assert read([folder / "scan2.xy"])["name"].item() == "scan2"


def test_a_different_axis_is_named_and_can_be_resampled(folder, write, made):
    x = made.x[::-1] + 1
    write(zip(x, x % 7, strict=True), name="scan3.xy")
    with pytest.raises(ValueError, match=r"scan3\.xy has another axis.*resample=True"):
        read(folder)
    spectra = read(folder, resample=True)
    np.testing.assert_array_equal(spectra.x, made.x[1:])
    np.testing.assert_array_equal(spectra[0], made.y[0, 1:])
    np.testing.assert_allclose(spectra[2], np.interp(made.x[1:], x[::-1], x[::-1] % 7))

    write(zip(x + 1000, x % 7, strict=True), name="scan4.xy")
    with pytest.raises(ValueError, match=r"scan4\.xy .* shares no range"):
        read(folder, resample=True)


def test_the_description_is_logged_and_printed_only_on_request(folder, caplog, capsys):
    with caplog.at_level(logging.INFO):
        description = read(folder).attrs["description"]
    assert caplog.messages == [description]
    assert capsys.readouterr().out == ""
    read(folder, verbose=True)
    assert capsys.readouterr().out == description + "\n"


@pytest.mark.parametrize("name", ["absent.txt", "*.absent"])
def test_a_missing_path(tmp_path, name):
    with pytest.raises(FileNotFoundError, match="absent"):
        read(tmp_path / name)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"x,y\n", "no table of numbers"),
        (b"10,5.5\n", "only one row"),
        (bytes(range(256)) * 4, "is binary"),
        (pickle.dumps([1.0, 2.0]), "is a pickle"),
        (gzip.compress(b"1 2\n" * 99, mtime=0)[:-9], "may be damaged"),
        (b"<?xml version='1.0'?>\n<a>\n1 2\n3 4\n</a>", "XML or HTML"),
    ],
)
def test_a_bad_file_gets_one_line_that_names_it(tmp_path, content, cause):
    (tmp_path / "bad.txt").write_bytes(content)
    with pytest.raises(ValueError, match=rf"\A.*bad\.txt: .*{cause}.*\Z"):
        read(tmp_path / "bad.txt")


@pytest.mark.parametrize(
    "options", [{"layout": "wide"}, {"decimal": ";"}, {"chunks": 0}, {"encoding": "runes"}]
)
def test_a_bad_option_is_named(folder, options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} "):
        read(folder, **options)


def test_the_size_limit_applies_once_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"1 2\n" * 10_000))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("y.npy", bytes(40_000))
    for name in ("a.gz", "a.zip"):
        with pytest.raises(ValueError, match="once unpacked"):
            read(tmp_path / name)


@pytest.mark.parametrize("limit", ["MAX_LINES", "MAX_LINE_LENGTH", "MAX_VALUES"])
def test_text_beyond_a_limit_is_refused(folder, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(ValueError, match="more than 5 "):
        read(folder)


def test_a_missing_extra_gets_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "geddes", None)
    (tmp_path / "a.raw").write_bytes(b"RAW4.00" + bytes(100))
    with pytest.raises(ImportError, match=r'a\.raw: .*pip install "\.\[vendor\]"'):
        read(tmp_path / "a.raw")
