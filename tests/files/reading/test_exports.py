"""Forms in which other programs export, and what must survive the reading."""

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from emgm_pp import read
from emgm_pp.files.reading.tables import runs, text


@pytest.mark.parametrize(
    "sites",
    [
        [(40, 40), (-40, 3), (5, 5)],
        [(0, 0), (0, 1), (0, 0)],
        [(7, 7)] * 3,
        [("a",), ("b",), ("c",)],
    ],
)
def test_each_site_may_have_its_own_row_of_x(write, made, sites):
    rows = [[*site, *line] for site, y in zip(sites, made.y, strict=True) for line in (made.x, y)]
    spectra = read(write("Site scan", rows, separator=";"))
    assert_allclose(spectra.x, made.x)
    assert_allclose(spectra, made.y)
    key = "name" if len(sites[0]) == 1 else "position_x"
    assert spectra[key].values.tolist() == [site[0] for site in sites]


def test_sites_whose_axes_differ_are_resampled_on_request(write, made):
    rows = [[1, 2, *made.x], [1, 2, *made.y[0]], [3, 4, *made.x + 2.25], [3, 4, *made.y[1]]]
    with pytest.raises(ValueError, match="another axis"):
        read(write(rows))
    assert_allclose(read(write(rows), resample=True), [made.y[0, 1:], made.y[1, :-1]])


def test_a_first_count_that_equals_its_x_is_no_position(write, made):
    y = np.append(0, made.y[0, 1:])
    assert_allclose(read(write([np.arange(40), y])), y)


def profile(made, reflections_beside, promised=40):
    reflection = "\t   0\t(  1  0  1)\t  0  1"
    rows = [
        f"{x:12.4f}\t{y:8.2f}\t 90.0\t-411.0\t 90.0" for x, y in zip(made.x, made.y[0], strict=True)
    ]
    if reflections_beside:
        rows[0] += f"\t 22.0{reflection}"
    else:
        rows.append(f" 22.0\t \t \t \t {reflection}")
    top = [" CELL: 5.1 5.1 9.2", f"  1  {promised}  1.54056  1.54439", "  1  0  1", "  0.0  10.0"]
    return [*top, " 2Theta\tYobs\tYcal\tYobs-Ycal\tBackg\tPosr\t(hkl)\tK", *rows]


@pytest.mark.parametrize("reflections_beside", [True, False])
def test_a_refined_profile_gives_the_observed_pattern(write, made, reflections_beside):
    spectrum = read(write(*profile(made, reflections_beside)))
    assert_allclose(spectrum.x, made.x)
    assert_allclose(spectrum, made.y[0])
    with pytest.raises(ValueError, match="40 points where its header promises 41"):
        read(write(*profile(made, reflections_beside, promised=41)))


@pytest.mark.parametrize("separator", [" ", ";", ", "])
@pytest.mark.parametrize("form", ["XYDATA=(X++(Y..Y))", "XYPOINTS=(XY..XY)"])
@pytest.mark.parametrize("mark_in_header", [",", "."])
def test_jcamp_may_have_decimal_commas(write, made, form, separator, mark_in_header):
    rows = [[str(value).replace(".", ",") for value in row] for row in np.c_[made.x, made.y[0]]]
    ends = f"##FIRSTX={made.x[0]}\n##LASTX={made.x[-1]}".replace(".", mark_in_header)
    path = write("##JCAMP-DX=4.24", ends, "##NPOINTS=40", f"##{form}", rows, separator=separator)
    assert_allclose(read(path).x, made.x)
    assert_allclose(read(path), made.y[0])


def test_commas_between_whole_numbers_of_jcamp_still_separate_them(write):
    path = write("##JCAMP-DX=4.24", "##XYPOINTS=(XY..XY)", "400,17 401,25", "402,19 403,11")
    assert read(path).values.tolist() == [17, 25, 19, 11]


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy", "nexus"])
def test_a_variable_keeps_its_units_and_long_name(tmp_path, made, engine):
    attrs = {"units": "counts/s", "long_name": "Scattered light"}
    for name in ("a.nc", "b.nc"):
        if engine == "nexus":
            with h5py.File(tmp_path / name, "w") as file:
                file.attrs.update(NX_class="NXdata", signal="y", axes=[".", "x"])
                file["x"], file["y"] = made.x, made.y
                file["y"].attrs.update(attrs)
        else:
            array = xr.DataArray(made.y, {"x": made.x}, ("spectrum", "x"), "y", attrs)
            array.to_netcdf(tmp_path / name, engine=engine)
    assert attrs.items() <= read(tmp_path / "a.nc").attrs.items()
    assert attrs.items() <= read(tmp_path).attrs.items()


@pytest.mark.parametrize(
    ("header", "name"),
    [("x,quartz 3", "quartz 3"), ("Shift,Si", "Si"), ("x,Counts", None), ("wn,Absorbance", None)],
)
def test_a_lone_column_keeps_a_name_that_is_more_than_its_quantity(write, made, header, name):
    spectrum = read(write(header, np.c_[made.x, made.y[0]]))
    assert spectrum.name == name
    assert spectrum.coords.get("name") == name


def test_web_pages_are_passed_over_in_a_folder_and_refused_by_name(write, made, tmp_path):
    write(np.c_[made.x, made.y[0]])
    page = write("<!doctype html>", "<script>", made.y, "</script>", name="report.HTML")
    assert "passed over report.HTML" in read(tmp_path).attrs["description"]
    with pytest.raises(ValueError, match="is a web page"):
        read(page)


def test_text_past_the_limits_of_a_table_is_refused(write, made, monkeypatch):
    monkeypatch.setattr(runs, "MAX_HEADER_LINES", 20)
    monkeypatch.setattr(runs, "ANY_PADDING_CELLS", 10)
    monkeypatch.setattr(runs, "MAX_PADDING", 2)
    monkeypatch.setattr(text, "MAX_LINE_LENGTH", 10)
    table = np.c_[made.x, made.y[0]]
    with pytest.raises(ValueError, match="no table of numbers in its first 20 lines"):
        read(write(*["prose"] * 21, table))
    with pytest.raises(ValueError, match="line 1 has 102 cells, far more than the other rows"):
        read(write("98,900" + "," * 100, [[*row, ""] for row in table[:9]]))
    with pytest.raises(ValueError, match="has a cell of 1,001 characters"):
        read(write([["a" * 1001, *made.y[0]], ["b", *made.y[1]], ["c", *made.y[1]]]))
