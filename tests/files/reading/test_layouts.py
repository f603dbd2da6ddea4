import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from emgm_pp import read

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def assert_reads(path, x, y, **options):
    spectra = read(path, **options)
    assert_array_equal(spectra.x, x)
    assert_array_equal(spectra.values, y, strict=True)
    return spectra


def tidy(made):
    return pd.DataFrame(
        {
            "sample": np.repeat(["a", "b", "c"], 40),
            "shift": np.tile(made.x, 3),
            "counts": made.y.ravel(),
        }
    )


@pytest.mark.parametrize(
    "names",
    [
        ["a", "b", "c"],
        ["1", "2", "3"],
        ["001", "1_2", "b, c"],
        ["dark", "raw", "std"],
        ["y", "time", "q"],
        ["300", "20", "25.5"],
    ],
)
def test_a_table_as_this_package_writes_it_reads_back(tmp_path, made, names):
    made.y[0, 0] = made.y[:, 5] = made.y[1] = made.y[2, -1] = np.nan
    pd.DataFrame(made.y.T, pd.Index(made.x, name="x"), names).to_csv(tmp_path / "out.csv")
    spectra = assert_reads(tmp_path / "out.csv", made.x, made.y)
    assert spectra["name"].values.tolist() == names


@pytest.mark.parametrize("header", ["x,corrected", "x,a,b,c"])
@pytest.mark.parametrize("order", [np.random.default_rng(1).permutation(40), np.arange(40) // 2])
def test_shuffled_and_repeated_x_stay_as_given(write, made, header, order):
    y = made.y[: header.count(",")]
    assert_reads(write(header, np.column_stack([made.x[order], *y])), made.x[order], y.squeeze())


@pytest.mark.parametrize(
    "frame",
    [
        lambda m: pd.DataFrame(m.y, columns=m.x),
        lambda m: pd.DataFrame(m.y.T, index=m.x),
        lambda m: pd.DataFrame(m.y, ["a", "2", "c"], m.x),
        lambda m: pd.DataFrame(m.y, pd.Index([0.5, 1, 2], name="time"), m.x),
        lambda m: pd.DataFrame(m.y, columns=[f"X{x}" for x in m.x]),
        lambda m: pd.DataFrame(m.y, columns=m.x).assign(group=["u", "v", "u"]),
        lambda m: pd.DataFrame({"position": m.x, "a": m.y[0], "b": m.y[1], "c": m.y[2]}),
        lambda m: tidy(m).set_index("sample"),
        lambda m: pd.DataFrame(m.y, pd.Index([1, 2, 3], name="Wavenumber"), m.x),
        lambda m: tidy(m),
        lambda m: tidy(m).sort_values(["shift", "sample"]).set_index("shift"),
        lambda m: tidy(m)[["counts", "shift", "sample"]].set_index("counts"),
    ],
)
def test_tables_saved_by_pandas(tmp_path, made, frame):
    frame(made).to_csv(tmp_path / "frame.csv")
    assert_reads(tmp_path / "frame.csv", made.x, made.y)


@pytest.mark.parametrize("corner", [["", ""], [], ["X", "Y"], [0, 0]])
@pytest.mark.parametrize("separator", ["\t", " "])
def test_a_map_in_rows_keeps_its_positions(write, made, corner, separator):
    rows = np.column_stack([[1, 1, 2], [5, 6, 5], made.y])
    spectra = assert_reads(write([[*corner, *made.x]], rows, separator=separator), made.x, made.y)
    assert spectra.position_x.values.tolist() == [1, 1, 2]
    assert spectra.position_y.values.tolist() == [5, 6, 5]


def test_an_axis_in_the_first_row(write, made):
    assert_reads(write([made.x], made.y), made.x, made.y)
    assert_reads(write([made.x], made.y[:1]), made.x, made.y[0])


def test_a_row_of_totals_is_not_a_spectrum(write, made):
    rows = zip(["a", "b", "c", "Total"], *np.vstack([made.y, made.y.sum(axis=0)]).T, strict=True)
    assert_reads(write([["name", *made.x]], rows), made.x, made.y)


def test_two_plausible_axes_need_the_layout(write, made):
    times, y = np.arange(30) * 0.5, np.tile(made.y, (10, 1))
    path = write([["", *made.x]], np.column_stack([times, y]))
    with pytest.raises(ValueError, match=r"layout='rows'"):
        read(path)
    assert_array_equal(assert_reads(path, made.x, y, layout="rows").time, times)
    assert_reads(path, times, y.T, layout="columns")


def test_a_matrix_without_an_axis_needs_the_options(write, made):
    path = write(np.tile(made.y, (4, 1)))
    with pytest.raises(ValueError, match="x_column='none'"):
        read(path)
    spectra = assert_reads(path, range(40), np.tile(made.y, (4, 1)), layout="rows", x_column="none")
    assert "channel index" in spectra.attrs["description"]


@pytest.mark.parametrize("between", [[], [""], ["#S 2", "#L x y"], ["Scan 2", "Time 5 s", "x,y"]])
def test_scans_one_after_another(write, made, between):
    scans = [part for y in made.y for part in (*between, zip(made.x, y, strict=True))]
    assert_reads(write(*scans), made.x, made.y)


def test_a_long_table_cut_short_is_refused(write, made):
    with pytest.raises(ValueError, match=r"spectrum 3 has another axis \(35 points"):
        read(write(tidy(made).values[:-5]))


def test_one_scan_of_a_long_table_can_be_chosen(write, made):
    assert_reads(write(tidy(made).values[:-5]), made.x[:-5], made.y[2, :-5], variable=3)


def test_a_long_table_with_two_value_columns_needs_the_option(write, made):
    path = write("sample,shift,before,after", tidy(made).assign(after=made.y.ravel() + 1).values)
    with pytest.raises(ValueError, match="y_column"):
        read(path)
    assert_reads(path, made.x, made.y, y_column="before")


def test_pairs_of_columns(write, made):
    table = np.column_stack([column for y in made.y for column in (made.x, y)])
    assert_reads(write(table), made.x, made.y)


@pytest.mark.parametrize("header", [[], ["x,y,e"], ["2theta,I,sigma"], ["q,Yobs,Error (a.u.)"]])
def test_an_error_column_becomes_a_coordinate(write, made, header):
    error = np.round(np.sqrt(made.y[0]), 2)
    path = write(*header, np.column_stack([made.x, made.y[0], error]))
    assert_array_equal(assert_reads(path, made.x, made.y[0]).error, error)


def test_errors_of_several_spectra(write, made):
    errors = made.y[:2] / 10
    table = np.column_stack([made.x, made.y[0], errors[0], made.y[1], errors[1]])
    spectra = assert_reads(write("q,a,a_err,b,b_err", table), made.x, made.y[:2])
    assert_array_equal(spectra.error, errors)


def test_a_third_column_that_could_be_either_needs_the_option(write, made):
    path = write(np.column_stack([made.x, made.y[0], made.y[1] / 4]))
    with pytest.raises(ValueError, match="error_column=3"):
        read(path)
    assert_array_equal(read(path, error_column=3).error, made.y[1] / 4)
    assert read(path, error_column="none").shape == (2, 40)


@pytest.mark.parametrize("name", ["a.xye", "a.XYE"])
@pytest.mark.parametrize("share", [0.25, 1])
def test_the_third_column_of_an_xye_is_its_error(write, made, name, share):
    path = write(np.column_stack([made.x, made.y[0], share * made.y[1]]), name=name)
    assert_array_equal(assert_reads(path, made.x, made.y[0]).error, share * made.y[1])
    assert read(path, error_column="none").shape == (2, 40)


def test_a_standard_is_told_from_a_standard_deviation_with_a_note(write, made):
    path = write("x,a,std", np.column_stack([made.x, *made.y[:2]]))
    assert "'std' taken as a spectrum" in assert_reads(path, made.x, made.y[:2]).description
    path = write("x,a,std", np.column_stack([made.x, made.y[0], np.sqrt(made.y[0])]))
    assert "'std' is not taken as a spectrum" in assert_reads(path, made.x, made.y[0]).description


@pytest.mark.parametrize(
    ("above", "note"),
    [
        (["abc,901,902,903"], "line 1 is not taken as data, as it has 'abc'"),
        (["x,a,b,c", "abc,901,902,903"], "line 2 is not taken as data, as it has 'abc'"),
        (["none,901,902,903"], "first row is taken as a header"),
    ],
)
def test_a_word_in_the_first_x_cell_gets_a_note(write, made, above, note):
    path = write(*above, np.column_stack([made.x, *made.y]))
    assert note in assert_reads(path, made.x, made.y).description


def test_a_labspec_series_runs_along_its_rows(write, made):
    times, y = np.arange(30) * 0.5, np.tile(made.y, (10, 1))
    path = write([["", *made.x]], np.column_stack([times, y]), separator="\t")
    assert_array_equal(assert_reads(path, made.x, y).time, times)


def test_labspec_settings_declare_a_series_of_any_length(write, made):
    depths, y = np.arange(90) * 0.5 - 7, np.tile(made.y, (30, 1))
    above = "#Acq. time (s)=\t1", "#AxisType[1]=Spectr", [["", *made.x]]
    assert_reads(write(*above, np.column_stack([depths, y]), separator="\t"), made.x, y)


def test_a_doubled_tab_does_not_name_an_empty_column(write, made):
    table = [(x, y, "") for x, y in zip(made.x, made.y[0], strict=True)]
    assert_reads(write("#Wave\t\t#Intensity", table, separator="\t"), made.x, made.y[0])


@pytest.mark.parametrize("form", ["({})", "{}-"])
@pytest.mark.parametrize("order", [1, -1])
def test_rows_with_a_ledger_minus_are_not_set_aside(write, made, form, order):
    x = [form.format(-value) if value < 0 else value for value in made.x - 110]
    with pytest.raises(ValueError, match=r"0\.5.' in place of a number"):
        read(write(list(zip(x, made.y[0], strict=True))[::order], separator="\t"))


def test_a_second_axis_is_not_a_spectrum(write, made):
    table = np.column_stack([made.x, 100 / made.x, made.y[0]])
    assert_reads(write("2theta,d,sample", table), made.x, made.y[0])
    assert_reads(write(table), made.x, made.y[0])
    assert_reads(write(np.column_stack([range(40), made.x, made.y[0]])), made.x, made.y[0])


def test_stages_of_one_measurement_need_the_option(write, made):
    path = write("Wavelength,Dark,Reference,Sample", np.column_stack([made.x, *made.y]))
    with pytest.raises(ValueError, match="y_column"):
        read(path)
    assert_reads(path, made.x, made.y[2], y_column="sample")
    assert_reads(path, made.x, made.y[[2, 0]], x_column=1, y_column=["4", 2])
    with pytest.raises(ValueError, match=r"no single column 0.*from 1 to 4"):
        read(path, y_column=0)


def test_units_come_from_the_label_or_the_row_below(write, made):
    table = np.column_stack([made.x, made.y[0]])
    for header in (["Shift (1/cm),I"], ["Shift,I", "1/cm,counts"]):
        assert read(write(*header, table)).x.attrs == {"long_name": "Shift", "units": "1/cm"}


def test_a_workbook_is_read_like_text(tmp_path, made):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"notes": ["made up"]}).to_excel(book, sheet_name="about")
        tidy(made).to_excel(book, sheet_name="long", index=False, startrow=2, startcol=1)
    assert assert_reads(path, made.x, made.y)["name"].values.tolist() == ["a", "b", "c"]
    with pd.ExcelWriter(path, mode="a") as book:
        pd.DataFrame(made.y[:2], columns=made.x).to_excel(book, sheet_name="wide")
    with pytest.raises(ValueError, match=r"sheets long, wide.*set variable"):
        read(path)
    assert_reads(path, made.x, made.y[:2], variable="wide")


PIXELS = np.arange(40)
NM = np.round(795 + 1.2 * PIXELS - 4e-3 * PIXELS**2, 2)
SHIFT = np.round(1e7 / 785 - 1e7 / NM, 1)


@pytest.mark.parametrize("turn", [np.vstack, np.column_stack])
@pytest.mark.parametrize(
    ("axes", "x"),
    [([PIXELS, NM, SHIFT], SHIFT), ([SHIFT, NM], SHIFT), ([PIXELS, NM], NM), ([NM, NM - 0.2], NM)],
)
def test_of_several_axes_none_is_a_spectrum(write, made, turn, axes, x):
    assert_reads(write(turn([*axes, *made.y])), x, made.y)


def test_a_second_axis_may_come_last_or_in_long_form(write, made):
    assert_reads(write(np.column_stack([SHIFT, made.y[0], NM])), SHIFT, made.y[0])
    scans = [np.column_stack([[t] * 40, PIXELS, NM, y]) for t, y in enumerate(made.y)]
    assert_reads(write(*scans), NM, made.y)


def test_further_axes_may_come_together_last_or_in_each_group(write, made):
    a, b, _ = made.y
    assert_reads(write(np.column_stack([SHIFT, a, NM, PIXELS])), SHIFT, a)
    assert_reads(write(np.column_stack([NM, SHIFT, a, NM, SHIFT, b])), SHIFT, [a, b])


def test_axes_beside_x_are_known_under_any_name_but_an_intensitys(write, made):
    table = np.column_stack([PIXELS, NM, SHIFT, *made.y])
    assert_reads(write("P,WL,RS,a,b,c", table), SHIFT, made.y)
    assert_reads(write("P,counts,a", table[:, [0, 1, 3]]), PIXELS, NM)
    assert_reads(write("P,a,b", table[:, :3]), PIXELS, [NM, SHIFT])  # nothing here is noisy


@pytest.mark.parametrize(
    ("header", "turn"),
    [
        ([], np.vstack),
        ([], np.column_stack),
        *(([h], np.column_stack) for h in (",a,b,,c", "x,a,b,x,c", "Shift,a,b,Shift.1,c")),
    ],
)
def test_an_axis_repeated_between_groups_belongs_to_its_group(write, made, header, turn):
    x, (a, b, c) = made.x, made.y
    assert_reads(write(*header, turn([x, a, b, x, c])), x, made.y)
    with pytest.raises(ValueError, match="has another axis"):
        read(write(*header, turn([x, a, b, x + 30, c])))


@pytest.mark.parametrize("label", ["M[][{}]", "M7[][{}]", "{}", "V{}"])
@pytest.mark.parametrize("index", [False, True])
def test_numbered_labels_above_the_axis_are_no_axis(tmp_path, made, label, index):
    frame = pd.DataFrame([made.x, *made.y], columns=[label.format(i) for i in PIXELS])
    frame.iloc[0, -1] = np.nan
    frame.to_csv(tmp_path / "a.csv", index=index)
    spectra = assert_reads(tmp_path / "a.csv", made.x[:-1], made.y[:, :-1])
    assert "1 column without x dropped" in spectra.description


@pytest.mark.parametrize("turn", [np.vstack, np.column_stack])
def test_smooth_curves_that_run_one_way_stay_spectra(write, made, turn):
    decay = np.round(900 * np.exp(-made.x / 50), 2)
    curves = np.array([decay + 200 * np.sin(made.x / 9), decay, 2 * decay, decay + 500])
    assert_reads(write(turn([made.x, *curves])), made.x, curves)


@pytest.mark.parametrize("header", [[], ["shift,a,floor,b"]])
def test_a_curve_that_runs_one_way_between_spectra_stays_one(write, made, header):
    y = np.array([made.y[0], np.round(9000 * np.exp(-made.x / 50), 2), made.y[1]])
    assert_reads(write(*header, np.column_stack([made.x, *y])), made.x, y)


def test_two_forms_of_one_signal_get_a_warning(write, made):
    y = np.array([made.y[0], made.y[0] - 1000])
    with pytest.warns(UserWarning, match="columns 2 and 3 have the same noise.*from 2, 3"):
        assert_reads(write(np.column_stack([made.x, *y])), made.x, y)
    path = write(np.column_stack([PIXELS, NM, SHIFT, *y]))
    with pytest.warns(UserWarning, match="taken from 4, or set y_column"):
        assert_reads(path, SHIFT, y[0])
    assert_reads(path, SHIFT, y[1], y_column=5)
    with pytest.warns(UserWarning, match="columns 3 and 4 have the same noise.*from 2, 3, 4"):
        read(write(np.column_stack([made.x, made.y[1], *y])))


def test_a_weak_spectrum_taken_for_errors_gets_one_warning_a_folder(write, made):
    for name in "abc":
        path = write(np.column_stack([made.x, made.y[0], made.y[1] / 50]), name=name)
    with pytest.warns(UserWarning, match="a, b and 1 more: column 3 is taken as the error") as said:
        read(path.parent)
    assert len(said) == 1
    assert read(path, error_column="none").shape == (2, 40)


@pytest.mark.parametrize(
    ("header", "separator"),
    [
        (["Wave   ;a   ;b b     ;c;Scope", "[nm] ;[counts] ;[counts] ;[counts]"], ";"),
        (["Wave,a,b b,c,d,e"], ","),
        (["Wave\ta\tb b\tc\td"], "\t"),
        (["Wave, nm,a,b b,c"], ","),
        (['"Wave\n(nm)",a,"b\nb",c'], ","),
    ],
)
def test_names_survive_a_surplus_and_a_quoted_line_break(write, made, header, separator):
    path = write(*header, np.column_stack([made.x, *made.y]), separator=separator)
    spectra = assert_reads(path, made.x, made.y)
    assert (spectra.x.long_name, *spectra["name"].values) == ("Wave", "a", "b b", "c")


def test_lines_keep_their_numbers_after_a_quoted_line_break(write, made):
    table = np.column_stack([made.x, made.y[0]])
    with pytest.raises(ValueError, match="line 23 has"):
        read(write('x,"a\nb"', table[:20], "145.5,oops", table[21:]))
