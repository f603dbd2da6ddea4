import os

import pytest

from emgm_pp.files.atomic import replacing


def make(path, kind, text):
    if kind == "folder":
        path.mkdir()
        path = path / f"{text}.txt"
    path.write_text(text)


def content(path):
    return [file.read_text() for file in (path.iterdir() if path.is_dir() else [path])]


@pytest.fixture(params=["file", "folder"])
def kind(request):
    return request.param


def test_the_target_appears_only_at_the_end(tmp_path, kind):
    target = tmp_path / "out.csv"
    with replacing(target) as temporary:
        make(temporary, kind, "new")
        assert temporary.suffix == ".csv"
        assert not target.exists()
    assert content(target) == ["new"]
    assert os.listdir(tmp_path) == ["out.csv"]


def test_replacing_needs_overwrite(tmp_path, kind):
    target = tmp_path / "out"
    make(target, kind, "old")
    with pytest.raises(FileExistsError, match="overwrite"), replacing(target):
        pytest.fail("the work must not start")
    with replacing(target, True) as temporary:
        make(temporary, kind, "new")
    assert content(target) == ["new"]
    assert os.listdir(tmp_path) == ["out"]


def test_an_interruption_changes_nothing(tmp_path, kind):
    target = tmp_path / "out"
    make(target, kind, "old")
    with pytest.raises(KeyboardInterrupt), replacing(target, True) as temporary:
        make(temporary, kind, "new")
        raise KeyboardInterrupt
    assert content(target) == ["old"]
    assert os.listdir(tmp_path) == ["out"]


def test_a_target_that_appears_meanwhile_is_kept(tmp_path, kind):
    target = tmp_path / "out"
    with pytest.raises(FileExistsError), replacing(target) as temporary:
        make(temporary, kind, "mine")
        make(target, kind, "theirs")
    assert content(target) == ["theirs"]


def test_files_and_folders_do_not_replace_each_other(tmp_path, kind):
    target = tmp_path / "out"
    make(target, kind, "old")
    with pytest.raises(OSError, match=f"is a {kind}"), replacing(target, True) as temporary:
        make(temporary, "file" if kind == "folder" else "folder", "new")
    assert content(target) == ["old"]


def test_a_link_and_the_permissions_survive(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    with replacing(link, True) as temporary:
        temporary.write_text("new")
    assert link.is_symlink()
    assert real.read_text() == "new"
    assert real.stat().st_mode & 0o777 == 0o640


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"no folder .*absent"):
        replacing(tmp_path / "absent" / "out").__enter__()
