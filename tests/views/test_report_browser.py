"""A report in Chromium, used with the mouse and the keys. Any console error or request fails."""

import shlex
import shutil

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from playwright.sync_api import sync_playwright

import emgm_pp as emgm
from emgm_pp.cli.arguments import parse
from emgm_pp.uncertainty.doubts import spectrum_doubts
from emgm_pp.views.report import content

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::emgm_pp.FitWarning")]

ODD, GAP = 17, slice(40, 44)  # a spectrum unlike the rest, and its missing channels
CHOSEN = "String([low.value, spectrum.layout.xaxis.range, stack.layout.xaxis.range])"


class Reader:
    """Acts on a page, and waits until it has been drawn."""

    def __init__(self, page, frame):
        self.page, self.frame = page, frame
        self.wait()

    def wait(self):
        self.frame.wait_for_selector("main[aria-busy=false]")

    def text(self, name):
        return self.frame.text_content(f"#{name}")

    def click(self, selector):
        self.frame.click(selector)
        self.wait()

    def press(self, key):
        self.page.keyboard.press(key)
        self.wait()

    def enter(self, **values):
        for name, value in values.items():
            self.frame.fill(f"#{name}", str(value))
            self.press("Enter")

    def plot(self, chart, expression):
        return self.frame.eval_on_selector(f"#{chart}", f"chart => {expression}")

    def curve(self, name):
        found = self.plot("spectrum", f"Array.from(chart.data.find(t => t.name === '{name}').y)")
        return np.array(found, dtype=float)

    def view(self, chart):
        return self.plot(chart, "chart.layout.xaxis.range")

    def pixel(self, chart, x, y=None):
        """Return where a point is drawn; without a y, halfway up."""
        area = self.frame.locator(f"#{chart} .nsewdrag").first
        area.scroll_into_view_if_needed()
        box = area.bounding_box()
        across = np.interp(x, self.view(chart), [0, 1])
        up = (
            0.5 if y is None else np.interp(y, self.plot(chart, "chart.layout.yaxis.range"), [0, 1])
        )
        return box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"]

    def point_at(self, chart, x, y=None):
        self.page.mouse.move(*self.pixel(chart, x, y))

    def click_at(self, chart, x, y=None):
        self.page.mouse.click(*self.pixel(chart, x, y))
        self.wait()

    def drag(self, chart, start, end):
        before = self.frame.evaluate(CHOSEN)
        self.point_at(chart, start)
        self.page.mouse.down()
        self.page.mouse.move(*self.pixel(chart, end), steps=3)
        self.page.mouse.up()
        # Plotly tells of a drag a little later.
        self.frame.wait_for_function(f"before => {CHOSEN} !== before", arg=before)
        self.wait()

    @property
    def index(self):
        return int(self.frame.input_value("#index"))


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on PATH")
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.fixture
def show(browser, tmp_path):
    complaints, requests, file = [], [], tmp_path / "report.html"
    page = browser.new_page(timezone_id="Asia/Tokyo")
    page.set_default_timeout(60_000)
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error.stack))
    page.on("request", lambda request: requests.append(request.url))

    def show(fit, in_notebook=False, width=1440):
        page.set_viewport_size({"width": width, "height": 900})
        shown = fit.report(file, overwrite=True)
        if in_notebook:
            file.write_text(f"<meta charset=utf-8>{shown._repr_html_()}", encoding="utf-8")
        page.goto(file.as_uri())
        return Reader(page, page.frames[-1])

    yield show
    page.close()
    assert not complaints
    assert {url for url in requests if not url.startswith(("data:", "blob:"))} == {file.as_uri()}


@pytest.fixture(scope="module")
def spectra():
    return emgm.simulate(30, 200, fwhm=1.0, height=(20, 60), seed=3).y


@pytest.fixture(scope="module")
def learned(spectra):
    return emgm.fit_background(spectra)


@pytest.fixture(scope="module")
def map_data(spectra):
    """Five rows of six, on a falling axis."""
    values = spectra.values.copy()
    values[ODD] += 40 * np.sin(spectra.x.values / 3)
    values[ODD, GAP] = np.nan
    row, column = np.divmod(np.arange(30), 6)
    places = {"position_x": ("spectrum", 2.0 * column), "position_y": ("spectrum", 10.0 + 3 * row)}
    return spectra.copy(data=values).assign_coords(places).isel(x=slice(None, None, -1))


@pytest.fixture(scope="module")
def map_fit(learned, map_data):
    return learned.apply(map_data)


def assert_shows(reader, fit, index):
    """The curves are the fit's, to a hundredth of the noise."""
    order = np.argsort(fit.x)

    def row(array):
        return np.asarray(array).reshape(-1, len(order))[index, order]

    kept, (lower, upper) = ~np.isnan(row(fit.peak_probability)), fit.interval()
    corrected, tolerance = np.where(kept, row(fit.corrected), np.nan), 0.0101 * row(fit.noise).max()
    assert reader.index == index
    assert_array_equal(reader.plot("spectrum", "Array.from(chart.data[0].x)"), fit.x[order])
    assert_allclose(reader.curve("data"), corrected + row(fit.background), 0, tolerance)
    assert_allclose(reader.curve("background"), row(fit.background), 0, tolerance)
    assert_allclose(reader.curve("band lower"), row(lower), 0, tolerance)
    assert_allclose(reader.curve("band upper"), row(upper), 0, tolerance)
    assert_allclose(reader.curve("noise upper"), 2 * row(fit.noise), 0, 2 * tolerance)
    assert_allclose(reader.curve("corrected"), corrected, 0, 2 * tolerance)
    assert_array_equal(np.isnan(reader.curve("aside")), kept)


def test_the_list_the_keys_and_the_clicks_lead_to_the_fits_own_values(show, map_fit):
    reader, (doubts, reasons, words) = show(map_fit), spectrum_doubts(map_fit._record)
    ranking = np.argsort(-doubts, kind="stable")
    assert_shows(reader, map_fit, ODD)
    assert words[reasons[ODD]] in reader.text("verdict")
    assert f"not finite: {GAP.stop - GAP.start}" in reader.text("at-aside")
    assert f"Warning: {map_fit._record.findings.warnings[0]}" in reader.text("findings")
    listed = reader.frame.locator("#doubts button").all_text_contents()
    assert [int(text.split(":")[0]) for text in listed] == ranking.tolist()
    assert all(text.endswith(words[reasons[i]]) for text, i in zip(listed, ranking, strict=True))

    reader.press("ArrowDown")
    assert_shows(reader, map_fit, ranking[1])
    reader.press("ArrowUp")
    reader.press("ArrowRight")
    assert_shows(reader, map_fit, ODD + 1)
    reader.click_at("stack", 50, 4)
    assert_shows(reader, map_fit, 4)
    reader.click_at("places", 8, 19)
    assert_shows(reader, map_fit, 22)
    ring = reader.frame.locator("#ring").bounding_box()
    centre = ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2
    assert_allclose(centre, reader.pixel("places", 8, 19), atol=1.5)
    reader.click("#doubts button >> nth=5")
    assert reader.index == ranking[5]
    reader.enter(index=0)
    reader.press("ArrowLeft")
    assert_shows(reader, map_fit, 0)

    there = map_fit.background[0, 150]
    reader.point_at("spectrum", float(there.x))
    reader.frame.wait_for_selector(f"#at-x:text-is('{float(there.x):.2f}')")
    assert float(reader.text("at-background")) == pytest.approx(
        float(there), abs=0.03 * map_fit.sigma
    )


def test_a_dragged_range_gives_text_to_paste_and_the_fits_areas(show, map_fit):
    reader = show(map_fit)
    reader.drag("spectrum", 30, 20)
    reader.click("#keep")
    reader.drag("stack", 50, 62)
    for name in ("anchors", "exclude"):
        ranges = eval(f"dict({reader.text(f'{name}-python')})")[name]
        assert_allclose(ranges, [(20, 30), (50, 62)], atol=0.3)
        flags = reader.text(f"{name}-shell").replace(f"--{name}", "--exclude")
        assert parse(["fit", "a", "-o", "b", *shlex.split(flags)]).exclude == ranges

    # The second range has a gap to bridge, and the third is mostly gap in one spectrum.
    for low, high in [ranges[1], (-20, 30), (23.6, 25.3)]:
        reader.enter(low=low, high=high)
        drawn = np.array(reader.plot("places", "chart.data[0].z"), dtype=float)
        areas = map_fit.area(low, high).area.values
        assert_allclose(drawn.ravel(), areas, 0, 0.02 * map_fit.sigma * np.sqrt(high - low))
    assert "too few points" in reader.text("area")
    reader.click("#kept button")
    reader.enter(low=-20)
    assert reader.text("exclude-shell") == "--exclude=-20:25.3"
    reader.enter(high=-10)
    assert "no channel" in reader.text("range-problem")


def test_zoom_is_linked_and_the_scales_are_what_they_say(show, map_fit):
    reader = show(map_fit)
    reader.click("button[value=zoom]")
    for chart, ends in [("spectrum", (20, 60)), ("stack", (30, 40))]:
        reader.drag(chart, *ends)
        reader.press("ArrowLeft")
        assert_allclose([reader.view("spectrum"), reader.view("stack")], [ends, ends], atol=0.3)
    reader.page.mouse.dblclick(*reader.pixel("spectrum", 35))
    reader.frame.wait_for_selector("#whole:disabled")
    reader.wait()
    assert reader.view("stack") == reader.view("spectrum") == [10, 80]

    data, corrected = reader.curve("data"), reader.curve("corrected")
    for name, function in {"sqrt": np.sqrt, "log": np.log10}.items():
        reader.click(f"button[value={name}]")
        assert_allclose(reader.curve("data"), function(data))
        assert_array_equal(np.sign(reader.curve("corrected")), np.sign(corrected))
        axis = reader.plot("spectrum", "chart.layout.yaxis")
        assert len(axis["tickvals"]) >= 3
        assert_allclose(function(np.array(axis["ticktext"], dtype=float)), axis["tickvals"])


def test_names_stay_text_in_a_notebook_and_in_a_narrow_window(show, learned, spectra):
    name = "</script><!--<img src=a.png onerror=alert(1)> \"'&amp; $style\u2028 θ"
    times = np.datetime64("2020-01-01T00:00") + np.arange(30)[::-1] * np.timedelta64(5, "m")
    named = spectra.assign_coords(name=("spectrum", [f"{name}{i}" for i in range(30)]))
    named = named.assign_coords(time=("spectrum", times), x=("x", spectra.x.data, {"units": name}))
    fit = learned.apply(named.assign_attrs(sources=["<b>it's $(a).csv"]))
    reader = show(fit, in_notebook=True, width=400)
    reader.enter(index=3)
    reader.press("ArrowRight")
    assert f"{name}4" in reader.text("title")
    assert reader.frame.text_content("#spectrum .xtitle") == f"x ({name})"
    assert reader.text("source") == shlex.split(reader.text("again-shell"))[3] == "<b>it's $(a).csv"
    assert reader.frame.locator("img, a").count() == 0
    assert reader.frame.evaluate("document.documentElement.scrollWidth <= innerWidth")
    reader.click("#anchors-shell + button")
    assert reader.frame.evaluate("String(getSelection())") == reader.text("anchors-shell")

    reader.frame.locator("#places").scroll_into_view_if_needed()
    ring = reader.frame.locator("#ring").bounding_box()
    point = reader.frame.locator("#places .point").nth(25).bounding_box()  # the times fall
    for start, size in (("x", "width"), ("y", "height")):
        assert ring[start] + ring[size] / 2 == pytest.approx(point[start] + point[size] / 2, abs=2)


@pytest.mark.parametrize(("factor", "offset", "direction"), [(1e-30, 0, "up"), (-1, 1e5, "down")])
def test_one_spectrum_of_any_size_with_wild_points(show, spectra, factor, offset, direction):
    values = spectra.values[0] * factor + offset
    values[[5, 90]] = 1e200, np.inf
    fit = emgm.fit_background(values, mask=np.arange(200) == 5, direction=direction)
    reader = show(fit)
    assert_shows(reader, fit, 0)
    assert not reader.frame.is_visible("#stack")
    reader.click("button[value=background]")
    low, high = reader.plot("spectrum", "chart.layout.yaxis.range")
    assert low < fit.background.min() < fit.background.max() < high < np.inf
    assert (low < reader.curve("crosses")).all() and (reader.curve("crosses") < high).all()


def test_a_sample_of_a_map_says_so_and_keeps_the_true_indices(show, learned, spectra, monkeypatch):
    monkeypatch.setattr(content, "MOST_SPECTRA", 40)
    values = np.tile(spectra.values, (20, 1, 1))
    fit = learned.apply(xr.DataArray(values, {"x": spectra.x}, ("row", "column", "x")))
    reader = show(fit)
    assert "holds 40 of the 600 spectra" in reader.text("findings")
    column, row = (reader.plot("places", f"chart.data[0].{name}.at(-1)") for name in "xy")
    reader.click_at("places", column, row)
    assert_shows(reader, fit, 30 * row + column)


def test_a_fit_of_empty_spectra_still_shows(show, learned, spectra):
    reader = show(learned.apply(0 * spectra))
    assert "empty" in reader.text("verdict")
