import warnings

from tqdm import tqdm

from emgm_pp.cli import console
from emgm_pp.cli.console import Console


def test_progress_goes_to_a_log_as_occasional_whole_lines(capsys, monkeypatch):
    monkeypatch.setattr(console, "_LOG_INTERVAL", float("inf"))
    with Console(quiet=False).taking_over():
        for _ in tqdm(range(9), desc="fitting", mininterval=0, leave=False, bar_format="{desc}"):
            pass
    assert capsys.readouterr().err == "fitting\n"


def test_a_warning_is_one_plain_line_once_even_when_quiet(capsys):
    with Console(quiet=True).taking_over():
        for _ in range(2):
            warnings.warn("plot\nthem", stacklevel=1)
            warnings.warn("for programmers", FutureWarning, stacklevel=1)
    assert capsys.readouterr() == ("", "emgm: warning: plot them\n")
