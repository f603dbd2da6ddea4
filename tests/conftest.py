import os
import shutil
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

DATA = Path(os.environ.get("EMGM_DATA", Path(__file__).parents[2] / "shared" / "data"))
ABSENT = "this machine has no"  # the one excuse for a skip in CI


@pytest.fixture(scope="session")
def data_folder():
    if not DATA.is_dir():
        pytest.skip(f"{ABSENT} measured data in {DATA}; set EMGM_DATA to their folder")
    return DATA


@pytest.fixture(scope="session")
def chromium():
    found = filter(None, map(shutil.which, ("chromium", "google-chrome", "chromium-browser")))
    return next(found, None) or pytest.skip(f"{ABSENT} Chromium on the path")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    is_excused = hasattr(report, "wasxfail") or ABSENT in str(report.longrepr)
    if report.skipped and not is_excused and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"tests may not skip in CI: {report.longrepr}"
    return report
