import os
import shutil

import matplotlib
import pytest
from hypothesis import settings

from benchmarks.suite.folders import data_location

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

DATA = data_location()
ABSENT = "this machine has no"  # the one excuse for a skip in CI


@pytest.fixture(scope="session")
def data_folder():
    if not DATA.is_dir():
        pytest.skip(f"{ABSENT} measured data in {DATA}; run `make data`")
    return DATA


@pytest.fixture(scope="session")
def require_data(data_folder):
    """For a test in which a missing file would not raise FileNotFoundError."""

    def require(name):
        if not (data_folder / name).exists():
            pytest.skip(f"{ABSENT} {name} in {data_folder}")
        return data_folder / name

    return require


@pytest.fixture(scope="session")
def chromium():
    found = filter(None, map(shutil.which, ("chromium", "google-chrome", "chromium-browser")))
    return next(found, None) or pytest.skip(f"{ABSENT} Chromium on the path")


def skipping_absent_data():
    """`make data` builds only a part of the measured data."""
    try:
        return (yield)
    except FileNotFoundError as error:
        if str(DATA) not in str(error):
            raise
        pytest.skip(f"{ABSENT} such measured data: {error}")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup():
    return (yield from skipping_absent_data())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    return (yield from skipping_absent_data())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    is_excused = hasattr(report, "wasxfail") or ABSENT in str(report.longrepr)
    if report.skipped and not is_excused and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"tests may not skip in CI: {report.longrepr}"
    return report
