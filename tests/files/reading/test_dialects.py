import bz2
import gzip
import lzma

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emgm_pp import read

PREAMBLES = [
    [],
    ["# Laser: 532 nm", "# 10 20 30"],
    ["Échantillon 7, run 2", "", "Exposure{0}10", "Date{0}01/02/2024", "1024"],
    ["[Header]", "Grating = 1800", "[Data]"],
]
FOOTERS = [[], [""], [">>>>>End<<<<<"], ["", "Operator{0}A. Person", "Points{0}20"]]


def rows_of(layout, x, y, has_header):
    names = [f"s{i}" for i in range(len(y))]
    if layout == "columns":
        return [["shift", *names]] * has_header + np.column_stack([x, *y]).tolist()
    if layout == "rows":
        return [["name", *x], *([name, *row] for name, row in zip(names, y, strict=True))]
    points = [[i / 2, -3.5, *p] for i, row in enumerate(y) for p in zip(x, row, strict=True)]
    return [["X", "Y", "Wave", "Intensity"]] * has_header + points


@settings(max_examples=200)
@given(
    seed=st.integers(0, 10**6),
    layout=st.sampled_from(["columns", "rows", "long"]),
    count=st.integers(1, 5),
    has_header=st.booleans(),
    marks=st.sampled_from(
        [(s, ".") for s in (",", ", ", ";", "\t", " ", "   ", "|")]
        + [(s, ",") for s in (";", "\t", " ")]
    ),
    number_format=st.sampled_from(["{:.2f}", "{:.6E}", "{:g}", '"{:.2f}"', "{:+10.4f}"]),
    missing=st.sampled_from([None, "NA", "nan", "#N/A"]),
    preamble=st.sampled_from(PREAMBLES),
    footer=st.sampled_from(FOOTERS),
    ends_in_separator=st.booleans(),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be"]),
    pack=st.sampled_from(
        [bytes, gzip.compress, bz2.compress, lambda b: lzma.compress(b, preset=0)]
    ),
)
def test_a_table_in_any_dialect_reads_back(
    tmp_path_factory,
    seed,
    layout,
    count,
    has_header,
    marks,
    number_format,
    missing,
    preamble,
    footer,
    ends_in_separator,
    line_end,
    encoding,
    pack,
):
    rng = np.random.default_rng(seed)
    x = rng.integers(-50, 1500) + np.cumsum(rng.integers(3, 6, rng.integers(16, 40))) / 4
    x = x[:: rng.choice([1, -1])]
    y = np.round(rng.uniform(-100, 3000, (count, x.size)), 2)
    if missing:
        y[rng.integers(count), rng.integers(x.size)] = np.nan
    separator, decimal = marks

    def cell(value):
        if isinstance(value, str):
            return value
        return missing if np.isnan(value) else number_format.format(value).replace(".", decimal)

    table = [
        separator.join(map(cell, row)) + separator * ends_in_separator
        for row in rows_of(layout, x, y, has_header)
    ]
    lines = [line.format(separator) for line in (*preamble, *table, *footer)]
    path = tmp_path_factory.getbasetemp() / "dialect.dat"
    path.write_bytes(pack(line_end.join(lines).encode(encoding)))

    spectra = read(path)
    np.testing.assert_array_equal(spectra.x, x)
    np.testing.assert_array_equal(np.atleast_2d(spectra), y)


@pytest.mark.parametrize(
    ("separator", "cells"),
    [
        (",", ['"1,234.5"', "999.25"]),
        ("\t", ["1,234.5", "999.25"]),
        (";", ["1.234,5", "999,25"]),
        (";", ["1\u202f234,5", "999,25"]),
        (";", ["1'234.5", "999.25"]),
        (",", ['"1234,5"', '"999,25"']),
        (", ", ["1234,5", "999,25"]),
        (" ", ["1.2345D+03", "999.25 # check this"]),
    ],
)
def test_numbers_are_read_however_they_are_spelled(write, separator, cells):
    x = ["10,0", "11,0"] if separator == ", " else ["10", "11"]
    spectra = read(write(zip(x, cells, strict=True), separator=separator))
    assert spectra.values.tolist() == [1234.5, 999.25]


def test_a_comma_that_may_mark_thousands_needs_the_option(write):
    path = write([(10, "1,234"), (11, "2,500"), (12, "1,100")], separator="\t")
    with pytest.raises(ValueError, match=r"'1,234' may mark decimals or thousands.*decimal="):
        read(path)
    assert read(path, decimal=",")[0] == 1.234
    assert read(path, decimal=".")[0] == 1234


def test_commas_as_both_separator_and_decimal_mark_are_refused(write, made):
    path = write(
        [
            (f"{x:.2f}".replace(".", ","), f"{y:.2f}".replace(".", ","))
            for x, y in zip(made.x, made.y[0], strict=True)
        ]
    )
    with pytest.raises(ValueError, match="both between columns and as the decimal mark"):
        read(path)


def test_one_column_with_decimal_commas_needs_the_option(write, made):
    path = write([[str(y).replace(".", ",")] for y in made.y[0]])
    with pytest.raises(ValueError, match="decimal="):
        read(path)
    np.testing.assert_array_equal(read(path, decimal=","), made.y[0])


def test_the_encoding_option_restores_names(write, made):
    path = write("x,試料,石英", np.column_stack([made.x, *made.y[:2]]), encoding="shift_jis")
    assert "assumed" in read(path).attrs["description"]
    assert read(path, encoding="shift_jis")["name"].values.tolist() == ["試料", "石英"]
    with pytest.raises(ValueError, match="not valid utf-8"):
        read(path, encoding="utf-8")


@pytest.mark.parametrize("row", [0, 17, 39])
@pytest.mark.parametrize(
    ("tail", "cause"),
    [(",12o.5,7,8", "'12o.5' in place of a number"), (",7", "2 cells"), (",1,2,3,4", "5 cells")],
)
def test_a_damaged_line_is_named(write, made, row, tail, cause):
    table = np.column_stack([made.x, *made.y])
    path = write("x,a,b,c", table[:row], f"{made.x[row]}{tail}", table[row + 1 :])
    with pytest.raises(ValueError, match=f"line {row + 2} has {cause}"):
        read(path)


@pytest.mark.parametrize("row", [0, 17, 39])
def test_a_line_with_another_separator_is_not_passed_over(write, made, row):
    table = np.column_stack([made.x, made.y[0]])
    parts = table[:row], f"{made.x[row]} {made.y[0, row]}", table[row + 1 :]
    np.testing.assert_array_equal(read(write(*parts, separator="\t")), made.y[0])
    with pytest.raises(ValueError, match=f"line {row + 1} "):
        read(write(*parts, separator=";"))


def test_two_tables_of_different_width_are_refused(write, made):
    table = np.column_stack([made.x, *made.y])
    with pytest.raises(ValueError, match="a file of its own"):
        read(write(table, "", "second", table[:, :2]))


@pytest.mark.parametrize(
    ("above", "separator", "below", "label"),
    [
        (
            ["a.tif: 2-theta Scan", "2-Theta Angle (Degrees)", "Intensity", "  40"],
            "  ",
            [],
            "2-Theta",
        ),
        (["# == pyFAI ==", "# Wavelength: 1e-10", "#   q_nm^-1    I"], "   ", [], "q_nm^-1"),
        (["##NAMES=Quartz", "##CELL=a: 4.9 b: 4.9", ""], ", ", ["##END=", "", ""], None),
        (['\'Id: "a" Anode: "Cu" 40 40'], " ", [], None),
        (["/*", "Wavelength 1.54", "*/", "1.5406"], " ", [], None),
        (
            ["[Scan]", "Range,4.0,70.0", "Alpha,1.54", "[Scan points]", "Angle,Intensity"],
            ",",
            [],
            "Angle",
        ),
        (["2 Theta (deg)  Intensity (a.u.)"], " ", [], "2 Theta"),
        (["XYUNITS\t1/CM", "NPOINTS\t40", "XYDATA"], "\t", ["", "[Comments]", "Scans\t4"], None),
        (["0,1"], ",", [], "0"),
        (["quartz", "2048 1"], " ", [], "2048"),
    ],
)
def test_instrument_headers_and_footers_are_set_aside(write, made, above, separator, below, label):
    table = zip(made.x, made.y[0], strict=True)
    spectra = read(write(*above, table, *below, separator=separator))
    np.testing.assert_array_equal(spectra.x, made.x)
    np.testing.assert_array_equal(spectra, made.y[0])
    assert spectra.x.attrs.get("long_name") == label


def test_points_that_may_group_thousands_are_not_guessed(write):
    x, y = np.arange(980, 1020, 2), 1500 + np.arange(20) % 3
    path = write(*(f"{a:,};{b:,}".replace(",", ".") for a, b in zip(x, y, strict=True)))
    with pytest.raises(ValueError, match=r"point in '1\.000' may mark decimals or thousands"):
        read(path)
    spectrum = read(path, decimal=",")
    assert (spectrum.x.values.tolist(), spectrum.values.tolist()) == (x.tolist(), y.tolist())
    assert (
        read(write(*(f"{a - 500};{b / 1000:.3f}" for a, b in zip(x, y, strict=True))))[1] == 1.501
    )
