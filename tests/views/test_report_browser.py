"""A report in Chromium, used with the mouse and the keys. Any console error or request fails."""

import csv
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from playwright.sync_api import sync_playwright

import emgm_pp as emgm
from emgm_pp.cli import main
from emgm_pp.options import spelled
from emgm_pp.uncertainty.concerns import REASONS, spectrum_concerns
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

    def keep(self, kind):
        self.click(f"#kinds [value={kind}]")

    def texts(self, selector):
        return self.frame.locator(selector).all_text_contents()

    def copied(self, name):
        """Press a Copy button, and return what can then be pasted."""
        self.click(f"#{name} + button")
        self.page.evaluate("document.body.append(window.pad = document.createElement('textarea'))")
        self.page.focus("textarea")
        self.page.keyboard.press("ControlOrMeta+V")
        return self.page.evaluate("pad.remove() ?? pad.value")

    def table(self):
        with self.page.expect_download() as saved:
            self.click("#download")
        self.saved_as = saved.value.suggested_filename
        with open(saved.value.path(), encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    @property
    def index(self):
        return int(self.frame.input_value("#index"))


@pytest.fixture(scope="module")
def browser(chromium):
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.fixture
def show(browser, tmp_path):
    complaints, requests, file = [], [], tmp_path / "report.html"
    context = browser.new_context(timezone_id="Asia/Tokyo")
    page = context.new_page()
    page.set_default_timeout(60_000)
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error.stack))
    page.on("request", lambda request: requests.append(request.url))

    def show(fit, in_notebook=False, width=1440, height=900, **options):
        page.set_viewport_size({"width": width, "height": height})
        if isinstance(fit, Path):
            shutil.copy(fit, file)
        elif in_notebook:
            file.write_text(f"<meta charset=utf-8>{fit.report()._repr_html_()}", encoding="utf-8")
        else:
            fit.report(file, overwrite=True, **options)
        page.goto(file.as_uri())
        return Reader(page, page.frames[-1])

    yield show
    context.close()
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
    reader, words = show(map_fit), REASONS
    concerns, reasons, _ = spectrum_concerns(map_fit._record)
    ranking = np.argsort(-concerns, kind="stable")
    assert_shows(reader, map_fit, ODD)
    assert words[reasons[ODD]] in reader.text("verdict")
    assert f"not finite: {GAP.stop - GAP.start}" in reader.text("at-aside")
    assert reader.texts("#findings .warning") == [
        f"Warning: {spelled(text)}" for text in map_fit._record.findings.warnings
    ]
    listed = reader.texts("#list li")
    assert [int(text.split(":")[0]) for text in listed] == ranking.tolist()
    for text, index in zip(listed, ranking, strict=True):
        assert [w for w in words if w in text] == [words[reasons[index]]] * (
            concerns[index] > 1
        ).item()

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
    reader.click("#list li >> nth=5")
    assert reader.index == ranking[5]
    reader.press("ArrowDown")
    assert reader.texts("#list li:focus") == reader.texts("#list [tabindex='0']") == [listed[6]]
    reader.press("Tab")
    assert not reader.texts("#list :focus")
    reader.enter(low=20)
    reader.press("ArrowDown")
    assert (reader.index, reader.frame.input_value("#low")) == (ranking[7], "20")
    reader.enter(index=0)
    reader.press("ArrowLeft")
    assert_shows(reader, map_fit, 0)

    there = map_fit.background[0, 150]
    reader.point_at("spectrum", float(there.x))
    reader.frame.wait_for_selector(f"#at-x:text-is('{float(there.x):.2f}')")
    assert float(reader.text("at-background")) == pytest.approx(
        float(there), abs=0.03 * map_fit.sigma
    )


def test_marks_give_commands_that_refit_with_them(show, spectra, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x = spectra.x.values - 15
    peak = 400 * np.exp(-4 * np.log(2) * ((x - 40) / 4) ** 2)
    np.savetxt("in.csv", np.c_[x, (spectra.values[:6] + peak).T], delimiter=",")
    assert main(shlex.split("fit in.csv -o out --report --rank 2 --exclude 62: --exclude 0:1")) == 0
    reader = show(Path("out/report.html"))
    assert "anchors" not in reader.text("again-shell")
    reader.click("#marks button:has-text('0 to 1')")
    for chart, ends, kind in [
        ("spectrum", (15, 10), "anchors"),
        ("stack", (52, 56), "anchors"),
        ("spectrum", (30, 50), "peak_width"),
        ("spectrum", (36, 44), "area"),
    ]:
        reader.drag(chart, *ends)
        reader.keep(kind)
    # Typed, kept and copied before the page has drawn any of it.
    reader.frame.fill("#low", "-4")
    at_once = """() => {
        high.value = -2;
        high.dispatchEvent(new Event("input"));
        document.querySelector("#kinds [value=exclude]").click();
        document.querySelector("#again-shell + button").click();
        return String(getSelection());
    }"""
    shell = reader.frame.evaluate(at_once)
    reader.page.reload()
    reader.wait()
    assert reader.copied("again-shell") == shell
    shapes = reader.plot("spectrum", "chart.layout.shapes.slice(0, 6).map(s => s.fillcolor)")
    assert len(set(shapes)) == 4

    names = {}
    for _ in range(2):
        assert main(shlex.split(shell)[1:]) == 0
        exec(reader.copied("again-python"), names)
    settings = emgm.load("refit/fit.nc").settings
    assert settings == names["fit"].settings
    assert_allclose(settings["anchors"], [(10, 15), (52, 56)], atol=0.3)
    assert settings["exclude"] == [(62, np.inf), (-4, -2)]
    assert settings["peak_width"] == pytest.approx(4, rel=0.1)
    assert settings["rank"] == 2
    assert_allclose([*names["areas"].values()], [(36, 44)], atol=0.3)

    reader.click("#reset")
    assert reader.texts("#marks button") == ["exclusion 62 to the end ×", "exclusion 0 to 1 ×"]
    assert len(show(Path("refit/report.html")).texts("#marks button")) == 6


@pytest.mark.parametrize("way", ["again-shell", "again-python"])
def test_the_demos_page_leads_to_a_refit_and_that_to_another(
    way, show, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    page, saved = Path("refit/report.html"), "refit/fit.nc"
    if way == "again-python":
        page, saved = Path("refit.html"), "refit.nc"

    def run(reader):
        capsys.readouterr()
        if way == "again-shell":
            assert main(shlex.split(reader.copied(way))[1:]) == 0
        else:
            exec(reader.copied(way), {})
        return emgm.load(saved)

    reader = show(Path("emgm-demo/report.html"))
    reader.enter(low=10, high="12,5")
    reader.keep("exclude")
    reader.enter(low=30, high=34)
    reader.keep("area")
    assert run(reader).settings["exclude"] == [(10, 12.5)]

    reader = show(page)
    assert reader.texts("#marks button") == ["exclusion 10 to 12.5 ×", "band 30 to 34 ×"]
    reader.frame.select_option("#technique", "diffraction")
    reader.enter(**{"peak-width": "1,5"})
    fit = run(reader)
    asked = [fit.settings[name] for name in ("exclude", "technique", "peak_width")]
    assert asked == [[(10, 12.5)], "diffraction", 1.5]
    if way == "again-shell":
        assert {"areas.csv", "lower.csv"} <= {file.name for file in Path("refit").iterdir()}
    else:
        printed = capsys.readouterr().out.partition("area, lower, upper")[2]
        first = float(re.search(r"[-\d.e+]+", printed)[0])
        assert first == pytest.approx(float(fit.area(30, 34).area[0]), rel=1e-5)
    assert show(page).frame.input_value("#technique") == "diffraction"


def test_a_refit_keeps_the_names_of_bands_and_lines(show, spectra, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("in.csv", np.c_[spectra.x, spectra.values[:4].T], delimiter=",")
    name = '-it\'s $(a) "b" \\'
    flags = [f"--area={name}=20:", "--lines", "ring=30", "--report"]
    assert main(["fit", "in.csv", "-o", "out", *flags]) == 0
    reader, names = show(Path("out/report.html")), {}
    assert main(shlex.split(reader.copied("again-shell"))[1:]) == 0
    for table in ("areas.csv", "lines.csv"):
        assert Path("refit", table).read_text() == Path("out", table).read_text()
    exec(reader.copied("again-python"), names)
    assert names["areas"] == {name: (20, np.inf)}
    assert names["lines"]["line"].values.tolist() == ["ring"]


def test_an_inherited_exclusion_can_be_removed(show, spectra, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("in.csv", np.c_[spectra.x, spectra.values[:4].T], delimiter=",")
    assert main(shlex.split("fit in.csv -o first --exclude 20:25")) == 0
    assert main(shlex.split("apply first in.csv -o out --report")) == 0
    reader = show(Path("out/report.html"))
    reader.click("#marks button")
    assert main(shlex.split(reader.copied("again-shell"))[1:]) == 0
    exec(reader.copied("again-python"), {})
    for saved in ("reapplied/fit.nc", "reapplied.nc"):
        assert emgm.load(saved).settings["exclude"] == []
    assert "first/fit.nc" in show(Path("refit.html")).text("again-python")


def test_what_cannot_be_marked_is_refused_and_no_mark_goes_without_a_word(show, learned):
    reader = show(learned)
    height = reader.plot("places", "chart.clientHeight")
    for text, told in [("20-30", "not one number"), ("1,234", "as 1234 or as 1.234")]:
        reader.enter(low=text)
        reader.keep("exclude")
        assert told in reader.text("range-problem")
    reader.enter(low="", high="")
    reader.keep("exclude")
    assert "nothing to fit" in reader.text("range-problem")
    reader.enter(**{"peak-width": 500})
    assert "whole axis" in reader.text("range-problem")
    assert not reader.texts("#marks button")

    reader.enter(low=20, high=30)
    for kind in ("area", "anchors", "exclude"):
        reader.keep(kind)
    assert reader.text("mark-note") == "This replaced the anchor 20 to 30."
    assert reader.frame.input_value("#measured") == "band 20 to 30"
    reader.enter(high=40)
    assert reader.frame.input_value("#measured") == "range"
    assert reader.plot("places", "chart.clientHeight") == height

    tab = reader.page.context.new_page()
    tab.goto(reader.page.url)
    other = Reader(tab, tab.main_frame)
    other.enter(low=50, high=55)
    other.keep("anchors")
    reader.page.bring_to_front()
    reader.frame.wait_for_selector("#mark-note:has-text('another tab')")
    kept = ["band 20 to 30 ×", "exclusion 20 to 30 ×", "anchor 50 to 55 ×"]
    assert reader.texts("#marks button") == kept


@pytest.mark.parametrize(("hump", "width"), [(60, 6), (0, 0.8)])
def test_a_peak_width_is_that_of_the_hump_under_a_sharp_line(show, hump, width):
    x = np.linspace(10, 60, 2500)
    curve = 100 + 2000 * 2 ** -(((x - 27) / 0.4) ** 2) + hump * 2 ** -(((x - 28) / 3) ** 2)
    reader = show(emgm.fit_background(np.random.default_rng(0).normal(curve, 5), x))
    reader.enter(low=21, high=35)
    reader.keep("peak_width")
    assert float(reader.frame.input_value("#peak-width")) == pytest.approx(width, rel=0.3)


def test_a_range_maps_the_fits_areas(show, map_fit):
    reader = show(map_fit)
    # The second range has a gap to bridge, and the third is mostly gap in one spectrum.
    for low, high in [(50, 62), (-20, 30), (23.6, 25.3)]:
        reader.enter(low=low, high=high)
        drawn = np.array(reader.plot("places", "chart.data[0].z"), dtype=float)
        areas = map_fit.area(low, high).area.values
        assert_allclose(drawn.ravel(), areas, 0, 0.02 * map_fit.sigma * np.sqrt(high - low))
    assert "too few points" in reader.text("value")
    reader.enter(low=-20, high=-10)
    reader.keep("exclude")
    assert "no channel" in reader.text("range-problem")
    assert not reader.texts("#marks button")


def test_a_ratio_is_mapped_pointed_at_and_saved_with_its_error(show):
    x, count = np.linspace(0, 100, 300), 200
    lines = [h * np.exp(-(((x - at) / 1.5) ** 2)) for at, h in [(30, 1500), (70, 3000)]]
    counts = np.random.default_rng(0).poisson(100 + 8 * x + sum(lines), (count, len(x)))
    fit = emgm.fit_background(xr.DataArray(counts.reshape(10, 20, -1), {"x": x}, ("j", "i", "x")))
    reader = show(fit)
    for low, high in [(66, 74), (26, 34)]:
        reader.enter(low=low, high=high)
        reader.keep("area")
    reader.frame.select_option("#measured", "band 26 to 34")
    reader.frame.select_option("#divisor", "band 66 to 74")
    reader.wait()
    table = reader.table()
    names = ("band 26 to 34 / band 66 to 74", "lower", "upper", "noise alone")
    ratio, lower, upper, of_noise = (np.array([float(row[n]) for row in table]) for n in names)
    assert_allclose(ratio, np.ravel(fit.area(26, 34).area / fit.area(66, 74).area), rtol=1e-3)
    assert_allclose(np.ravel(reader.plot("places", "chart.data[0].z")), ratio, rtol=1e-6)
    assert [table[45][name] for name in ("spectrum", "i", "j")] == ["45", "5", "2"]
    # The spectra differ by counting noise alone, of which the page knows what the fit does.
    known = float(np.sqrt((fit.noise**2 / fit.background).mean()))
    assert of_noise.mean() == pytest.approx(1.645 * known * ratio.std(), rel=0.25)
    below, above = (abs(edge - fit.background) / fit.area(66, 74).area for edge in fit.interval())
    for reach, sides in [(upper - ratio, (below, above)), (ratio - lower, (above, below))]:
        top, bottom = (
            side.sel(x=slice(low, low + 8)).integrate("x").values.ravel()
            for side, low in zip(sides, (26, 66), strict=True)
        )
        assert_allclose(reach, np.sqrt(of_noise**2 + top**2 + (ratio * bottom) ** 2), rtol=0.02)

    reader.point_at("places", 5, 2)
    reader.frame.wait_for_selector("#measure-name:has-text('spectrum (2, 5)')")
    told = re.findall(r"\d\.\d+", f"{reader.text('value')} {reader.text('interval')}")
    assert_allclose(
        np.array(told, float), [a[45] for a in (ratio, lower, upper, of_noise)], atol=1e-3
    )


@pytest.mark.parametrize(("height", "reach"), [(-40, 2), (60, 7)], ids=["dip", "hump"])
def test_a_reason_says_where_on_the_axis_it_lies(show, learned, spectra, height, reach):
    values = spectra.values.copy()
    values[ODD] += height * np.exp(-(((spectra.x.values - 60) / reach) ** 2))
    reader = show(learned.apply(spectra.copy(data=values)))
    assert reader.index == ODD
    low, high = map(float, re.search(r"from (\S+) to (\S+)$", reader.text("verdict")).groups())
    assert 50 < low < 60 < high < 70
    assert reader.plot("spectrum", "chart.layout.shapes.map(s => [s.x0, s.x1]).at(-1)") == [
        low,
        high,
    ]


def test_zoom_is_linked_and_the_scales_are_what_they_say(show, map_fit):
    reader = show(map_fit)
    reader.click("button[value=zoom]")
    for chart, ends in [("spectrum", (20, 60)), ("stack", (30, 40))]:
        reader.drag(chart, *ends)
        reader.press("ArrowLeft")
        assert_allclose([reader.view("spectrum"), reader.view("stack")], [ends, ends], atol=0.3)
    index = reader.index
    for mode, chart in [
        ("zoom", "spectrum"),
        ("zoom", "stack"),
        ("select", "spectrum"),
        ("select", "stack"),
    ]:
        reader.click(f"button[value={mode}]")
        reader.click("#zoom-to-range")
        place = np.mean(reader.view(chart)), 3 if chart == "stack" else None
        reader.page.mouse.dblclick(*reader.pixel(chart, *place), delay=20)
        reader.frame.wait_for_selector("#whole:disabled")
        reader.wait()
        assert reader.view("stack") == reader.view("spectrum") == [10, 80]
        assert reader.index == index

    data, corrected = reader.curve("data"), reader.curve("corrected")
    for name, function in {"sqrt": np.sqrt, "log": np.log10}.items():
        reader.click(f"button[value={name}]")
        assert_allclose(reader.curve("data"), function(data))
        assert_array_equal(np.sign(reader.curve("corrected")), np.sign(corrected))
        axis = reader.plot("spectrum", "chart.layout.yaxis")
        assert len(axis["tickvals"]) >= 3
        assert_allclose(function(np.array(axis["ticktext"], dtype=float)), axis["tickvals"])


def test_names_stay_text_in_a_notebook_and_in_a_narrow_window(show, learned, spectra):
    name = "=1,+2</script><!--<img src=a.png onerror=alert(1)> \"'&amp; $style\u2028 θ"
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
    reader.enter(low=20, high=25)
    reader.keep("exclude")
    assert reader.copied("again-shell").endswith("--exclude 20:25")
    row = reader.table()[4]
    assert row["name"] == "_=1_+2</script><!--<img src=a.png onerror=alert(1)> _'&amp_ $style θ4"
    assert np.datetime64(row["time"]) == times[4]

    reader.frame.locator("#places").scroll_into_view_if_needed()
    ring = reader.frame.locator("#ring").bounding_box()
    point = reader.frame.locator("#places .point").nth(25).bounding_box()  # the times fall
    for start, size in (("x", "width"), ("y", "height")):
        assert ring[start] + ring[size] / 2 == pytest.approx(point[start] + point[size] / 2, abs=2)


def test_long_names_are_searched_and_sorted_and_large_values_are_whole(show, spectra):
    names = [f"{'a_long_name_' * 6}{'Tín' if i % 2 else 'zinc'}_{30 - i}" for i in range(30)]
    fit = emgm.fit_background(spectra.assign_coords(name=("spectrum", names)) - 987654321)
    reader = show(fit, width=1366, height=680)
    for _ in range(29):
        reader.click("#next")
    assert reader.texts("#list [aria-selected]") == reader.texts("#list li")[-1:]
    row = reader.frame.locator("#list [aria-selected]").bounding_box()
    assert row["y"] + row["height"] <= 680
    reader.enter(search="ZINC_12.xy long")
    assert reader.index == 18
    reader.click("[data-choice=sort] [value=name]")
    reader.frame.fill("#search", "tin_")
    reader.wait()
    assert [int(text.split("_")[-1]) for text in reader.texts("#list b")] == list(range(1, 30, 2))
    reader.click("#list li >> nth=0")
    reader.press("ArrowDown")
    assert reader.index == 27
    cut = "all => all.filter(e => e.scrollWidth > e.clientWidth).map(e => e.textContent)"
    assert not reader.frame.eval_on_selector_all(
        "#title, #verdict, #list li, #readout dd, #measure, input", cut
    )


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


def test_lines_that_came_with_the_fit_are_drawn_and_mapped(show):
    x, positions = np.linspace(0, 100, 400), np.linspace(40, 42, 6)[:, None]
    y = np.random.default_rng(0).normal(100 + emgm.line_shape(x, positions, 2, 300, 0.4))
    y[5, (x > 70) & (x < 90)] = np.nan
    fit = emgm.fit_background(y, x)
    lines = fit.lines({"<b>": 41, "absent": 80})
    reader = show(fit, lines=lines)
    reader.frame.select_option("#measured", "line 0 position")
    reader.wait()
    assert_allclose(reader.plot("places", "chart.data[0].y"), lines["position"][:, 0])
    table = reader.table()
    assert reader.saved_as == "spectra_line_b_position.csv"
    assert [*table[0]][:2] == ["spectrum", "name"] and table[0]["detected"] == "True"
    assert_allclose([float(row["misfit"]) for row in table], lines["misfit"][:, 0], rtol=1e-6)
    upper = [float(row["upper"]) for row in table]
    assert_allclose(upper, (lines["position"] + 1.645 * lines["position_error"])[:, 0], rtol=1e-6)
    reader.enter(index=2)
    assert_allclose(reader.curve("fitted"), drawn_by_matplotlib(fit, 2, lines)["lines"], atol=1e-9)
    assert reader.frame.is_visible("#key-lines")
    reader.frame.select_option("#measured", "line 1 position")
    reader.wait()
    assert reader.text("value") == "not detected"
    reader.enter(index=5)
    assert reader.text("value") == "could not be fitted"


def drawn_by_matplotlib(fit, index, lines):
    curves = {line.get_label(): line.get_ydata() for line in fit.plot(index, lines=lines).lines}
    names = curves.keys() & {"lines", "neighbours"}
    return {name: curves[name] - curves["background"] for name in names}


def test_neighbours_doublets_and_lopsided_lines_are_drawn_as_in_a_figure(show):
    x = np.linspace(70, 90, 900)
    peaks = emgm.line_shape(x, [[78], [78.2], [79.6]], 0.5, [[900], [300], [500]], 0.3).sum(axis=0)
    fit = emgm.fit_background(np.random.default_rng(0).normal(100 + peaks, 1, (2, 900)), x)
    lines = fit.lines([78], doublet="Cu")
    reader, expected = show(fit, lines=lines), drawn_by_matplotlib(fit, 1, lines)
    reader.enter(index=1)
    assert_allclose(reader.curve("neighbour"), expected["neighbours"], atol=1e-6)
    assert_allclose(
        reader.curve("neighbour") + reader.curve("fitted"), expected["lines"], atol=1e-6
    )
