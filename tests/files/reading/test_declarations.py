"""A file that declares its format or its axis is read by that declaration, or refused by name."""

import io
import textwrap

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from emgm_pp import read
from tests.files.reading import samples
from tests.files.reading.samples import ERROR, EVERY_FORMAT, X, Y, lines, records, rows


def assert_sample(spectra, x=X, y=Y, error=None):
    assert_allclose(spectra.x, x)
    assert_allclose(spectra.values, np.asarray(y, float), strict=True)
    if error is None:
        assert "error" not in spectra.coords
    else:
        assert_allclose(spectra.error, error)
    return spectra


@pytest.mark.parametrize("kind", EVERY_FORMAT)
def test_every_format_is_known_by_its_content(read_bytes, kind):
    assert_sample(read_bytes(EVERY_FORMAT[kind]))


@pytest.mark.parametrize("kind", ["asc", "asp", "cif", "emsa", "jcamp", "ras", "udf", "uxd"])
def test_indentation_does_not_hide_a_format(read_bytes, kind):
    assert_sample(read_bytes(textwrap.indent(EVERY_FORMAT[kind].decode(), " \t").encode()))


@pytest.mark.parametrize("kind", ["emsa", "jcamp"])
def test_lower_case_does_not_hide_a_format(read_bytes, kind):
    assert_sample(read_bytes(EVERY_FORMAT[kind].lower()))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"Spectral Data File\r\n" + bytes(99), "OMNIC"),
        (b"PEPE2D constant interval DataSet file" + bytes(99), "PerkinElmer"),
        (b"WIT_PRCT" + bytes(99), "WITec"),
        (b"\0L\0\x80" + bytes(99), "big-endian Galactic"),
        (samples.peak_table(np.sort(Y)), "a table of peaks"),
        (samples.peak_table(kind="MASS SPECTRUM"), "a table of peaks"),
        (b"II*\0" + bytes(99), "image"),
        (samples.zipped({"content.xml": ""}), "OpenDocument"),
        (lines("SIETRONICS XRD SCAN", "10", "39.5", "0.5", "SCANDATA", rows(Y)), "Sietronics"),
        (lines("$SPEC_ID:", "a", "$DATA:", "0 59", rows(Y)), "IAEA"),
        (lines("a", "10.0 0.5 1.0 CU 1.5406 39.5 60", records(Y)), "Jade"),
        (samples.gsas(binning="TIME_MAP 1"), "GSAS with TIME_MAP"),
        (samples.gsas(record="ALT"), "ALT records"),
        (samples.cif("calc_intensity_total", Y), "CIF without a measured"),
        (lines("data_a", "loop_", "_refln_h", "_refln_f", rows(X, Y)), "CIF without a measured"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(read_bytes, content, name):
    with pytest.raises(ValueError, match=name):
        read_bytes(content)


def test_a_refused_text_format_is_a_table_to_whoever_gives_its_axis(read_bytes):
    content = lines("<<PMCA SPECTRUM>>", "<<DATA>>", rows(Y), "<<END>>")
    assert_sample(read_bytes(content, x_column="none"), np.arange(60))


@pytest.mark.parametrize(
    "content",
    [
        samples.emsa(count=70),
        samples.gsas(records(Y[:50])),
        samples.jcamp("10AS00"),
        samples.cif("meas_counts_total", Y[:50], above=samples.cif_range(10, 39.5, 0.5)),
        lines("10.0 0.5 39.5", records(Y[:40])),
        EVERY_FORMAT["asp"][:-60],
        EVERY_FORMAT["d1a"][:-99],
        EVERY_FORMAT["raw 1"][:-4],
        EVERY_FORMAT["raw 2"][:-4],
        samples.old_spc([Y, Y], flags=4)[:-4],
    ],
    ids=["emsa", "gsas", "jcamp", "cif", "dat", "asp", "d1a", "raw 1", "raw 2", "old spc"],
)
def test_a_count_that_contradicts_the_header_is_refused(read_bytes, content):
    with pytest.raises(ValueError, match=r"promises|of that length|cut short"):
        read_bytes(content)


def test_emsa_with_its_own_x_and_a_point_too_many(read_bytes):
    spectrum = read_bytes(samples.emsa("XY", rows(X**2, Y, separator=", "), count=59))
    assert "promises 59" in assert_sample(spectrum, X**2).description


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.5", "5.0 E-1"),
        (": 10\n", ": 10eV\n"),
        ("EMSA/MAS ", ""),
        (" ", "\xa0"),
    ],
    ids=["spaced exponent", "unit", "unnamed format", "no-break spaces"],
)
def test_emsa_as_writers_bend_it(read_bytes, old, new):
    assert_sample(read_bytes(samples.emsa().decode().replace(old, new).encode()))


def test_a_word_among_the_numbers_is_quoted(read_bytes):
    with pytest.raises(ValueError, match="is CIF with 'abc' in place of a number"):
        read_bytes(samples.cif("meas_2theta_scan meas_counts_total", X, ["abc", *Y[1:]]))


def test_jcamp_with_an_x_for_each_point(read_bytes):
    uneven = np.round(10 + 29.5 * np.linspace(0, 1, 60) ** 1.2, 3)
    assert_sample(read_bytes(samples.jcamp(rows(uneven, Y))), uneven)
    assert_sample(read_bytes(samples.jcamp(rows(X.astype(int), Y))))


def test_a_file_called_asp_is_never_a_bare_column(write):
    assert_sample(read(write("60", "10", "39.5", "1.0", "1024", "4", rows(Y), name="a.ASP")))
    with pytest.raises(ValueError, match="60 points where it promises 50"):
        read(write("50", "10", "39.5", "1", "2", "4", rows(Y), name="a.asp"))
    assert_sample(read(write(rows(X, Y), name="table.asp")))


def test_a_column_of_counts_is_not_taken_for_asp(read_bytes):
    assert_sample(read_bytes(lines(rows(Y // 9))), np.arange(60), Y // 9)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (samples.gsas(records(Y, " 2{:6d}"), record=""), {}),
        (samples.gsas(records(Y * 500, "12{:6d}")), {"y": Y * 500}),
        (samples.gsas(records(Y * 9000)), {"y": Y * 9000}),
        (samples.gsas(records(Y, "{} ")), {}),
        (samples.gsas(records([*Y, *Y[-10:]])), {}),
        (samples.gsas(title="AL2O3 \0\0\x02" + "\0" * 70), {}),
        (samples.gsas(records(np.c_[Y, ERROR].ravel(), "{:8.1f}"), "ESD"), {"error": ERROR}),
        (samples.gsas(rows(100 * X, Y), "FXY"), {}),
        (samples.gsas(rows(100 * X, Y, ERROR), "FXYE").replace(b" 60 ", b" 59 "), {"error": ERROR}),
        (samples.gsas(rows(X, Y, ERROR), "FXYE", "SLOG 10 39 0.1 0"), {"error": ERROR}),
    ],
    ids=[
        *("counters", "full fields", "long numbers", "free format", "surplus line", "title bytes"),
        *("ESD", "FXY", "one point undeclared", "time of flight"),
    ],
)
def test_gsas_records(read_bytes, content, expected):
    assert_sample(read_bytes(content), **expected)


def test_gsas_without_line_ends(read_bytes):
    assert_sample(read_bytes(b"".join(line.ljust(80) for line in samples.gsas().splitlines())))


@pytest.mark.parametrize(
    ("header", "x"),
    [
        ("10 1 69", 10 + np.arange(60)),
        ("10 1 64", 10 + np.arange(60)),
        ("1.0E+01 5.0E-01 3.95E+01", X),
        ("  10.000   0.500  39.500quartz", X),
        ("10.0 0.5 24.5", X[:30]),
    ],
)
@pytest.mark.parametrize("width", [1, 10])
def test_start_step_stop_in_free_format(read_bytes, header, x, width):
    y = Y[: x.size]
    assert_sample(read_bytes(lines(header, records(y, width=width))), x, y)


def test_start_step_stop_keeps_its_axis_over_surplus_points(read_bytes):
    assert "range has 55" in assert_sample(read_bytes(lines("10 0.5 37", rows(Y)))).description
    assert_sample(read_bytes(lines("10 0.5 37", records([*Y[:55], *[0] * 5]))), X[:55], Y[:55])


def test_start_step_stop_with_counters_or_a_block_of_errors(read_bytes):
    assert_sample(read_bytes(lines("10.0 0.5 39.5", records(Y, " 3{:6d}"))))
    header = ["D1A5", "  60  -1.000  100.018  1", "  10.0  0.5  39.5"]
    content = lines(*header, records(Y), records(ERROR, "{:8.1f}"), "Filelist=a")
    assert_sample(read_bytes(content), error=ERROR)


@pytest.mark.parametrize("stop", [39.5, 37.0])
def test_falling_intensities_are_not_taken_for_an_axis(read_bytes, stop):
    falling = 9000 - 50 * np.arange(60)
    assert_sample(read_bytes(lines(f"10.0 0.5 {stop}", records(falling))), y=falling)


@pytest.mark.parametrize("title", ["Kaolin 1", "Laser", "Mica"])
def test_utf_16_is_not_taken_for_a_binary_format(read_bytes, title):
    assert_sample(read_bytes(f"{title}\n{rows(X, Y)}".encode("utf-16-be")))


def test_a_table_is_not_taken_for_start_step_stop(read_bytes):
    assert_sample(read_bytes(lines("10.0 0.5 39.5", rows(X, Y))))
    assert_sample(read_bytes(lines("1 1 120", rows(X, Y))))
    y = np.r_[710, Y[1:]]  # so that `10,5 710` would promise 141 of the 147 numbers below it
    table = rows([f"{x:g}".replace(".", ",") for x in X + 0.5], y, separator="\t")
    assert_sample(read_bytes(lines(table)), X + 0.5, y)
    y = np.array([[0.5] * 60, [39.5] * 60, Y])
    assert_sample(read_bytes(lines(rows(X, *y))), y=y)


def test_cif_keeps_errors_and_gaps(read_bytes):
    cells = ["?", *(f"{y}.0({round(10 * e)})" for y, e in zip(Y[1:], ERROR[1:], strict=True))]
    spectrum = read_bytes(samples.cif("meas_2theta_scan meas_intensity_total", X, cells))
    assert_sample(spectrum, y=[np.nan, *Y[1:]], error=[np.nan, *ERROR[1:]])
    weighted = samples.cif("meas.time_of_flight proc.intensity_net proc.ls_weight", X, Y, ERROR**-2)
    assert assert_sample(read_bytes(weighted), error=ERROR).x.units == "us"


def test_cif_gives_no_calculated_pattern(read_bytes):
    content = samples.cif("proc_2theta_corrected calc_intensity_total meas_counts_total", X, X, Y)
    simulated = samples.cif("meas_2theta_scan meas_counts_total", X, X)
    assert_sample(read_bytes(content + simulated.replace(b"data_a", b"data_a_simulated")))


def test_cif_ignores_faults_away_from_the_pattern(read_bytes):
    prose = "data_a\n_title Müller's two words\n".encode()
    above = "_note\n;\ndata_collection was slow\n;\n_note again"
    content = samples.cif("meas_2theta_scan meas_counts_total", X, Y, above=above)
    assert_sample(read_bytes(prose + content))


def test_cif_after_long_prose_and_before_a_dos_end(read_bytes):
    prose = lines("data_paper", "_publ_section_comment", ";", *["some words"] * 30_000, ";")
    pattern = samples.cif("meas_counts_total", Y, above=samples.cif_range(10, 39.5, 0.5))
    assert_sample(read_bytes(prose + pattern + b"\x1a\r\n"))


@pytest.mark.parametrize(
    ("above", "x"),
    [
        (samples.cif_range(10, 40, 0.5), X),
        (samples.cif_range(10, 10.987, 0.017), np.linspace(10, 10.987, 60)),
        (samples.cif_range(12, 30, 0.5, "proc") + "\n" + samples.cif_range(10, 39.5, 0.5), X),
        ("loop_ _pd_meas_2theta_scan\n" + rows(X), X),
    ],
    ids=["open end", "rounded step", "the range that fits", "another loop"],
)
def test_cif_axes(read_bytes, above, x):
    assert_sample(read_bytes(samples.cif("meas_counts_total", Y, above=above)), x)


@pytest.mark.parametrize("write_file", [samples.xrdml, samples.brml])
def test_counts_are_scaled_to_one_counting_time(read_bytes, write_file):
    times = np.where(X < 30, 2, 8)
    assert (
        "scaled to 2 s" in assert_sample(read_bytes(write_file(Y * times / 2, times))).description
    )


def test_an_xrdml_attenuator_factor_of_zero_stands_for_none(read_bytes):
    factors = f"<beamAttenuationFactors>{rows(3 * (X < 30))}</beamAttenuationFactors></dataPoints>"
    content = samples.xrdml().decode().replace("intensities", "counts")
    spectrum = read_bytes(content.replace("</dataPoints>", factors).encode())
    assert_sample(spectrum, y=np.where(X < 30, 3 * Y, Y))


def test_rates_are_not_scaled(read_bytes):
    assert_sample(read_bytes(samples.xrdml(Y, np.where(X < 30, 2, 8), unit="cps")))


def test_brml_blanks_what_was_not_measured(read_bytes):
    spectrum = read_bytes(samples.brml(np.where(X < 30, Y, -9999), 1 * (X < 30), "Theta"))
    assert assert_sample(spectrum, y=np.where(X < 30, Y, np.nan)).x.long_name == "Theta"


def test_each_range_can_be_had_whole(read_bytes):
    content = EVERY_FORMAT["uxd"] + lines("_START=30", "_COUNTS", records(Y[:40]))
    with pytest.raises(ValueError, match=r"variable to a number from 1 to 2"):
        read_bytes(content)
    assert_sample(read_bytes(content, variable=1))
    assert_sample(read_bytes(content, variable="2"), X[:40] + 20, Y[:40])
    with pytest.raises(ValueError, match="holds 2 scans"):
        read_bytes(content, variable=3)


def test_wdf_needs_only_the_blocks_of_the_spectra(read_bytes):
    spectrum = assert_sample(read_bytes(EVERY_FORMAT["wdf"][:-9]))
    assert spectrum.position_x == 7.5
    assert "incomplete metadata" in spectrum.description


def test_spc_is_read_in_silence(read_bytes, caplog, capsys):
    unordered_subfiles = 0x04 | 0x08
    assert_sample(read_bytes(samples.spc(unordered_subfiles) + bytes(9)))
    assert (caplog.records, *capsys.readouterr()) == ([], "", "")


def test_opus_gives_the_result_unless_told_otherwise(read_bytes):
    assert_sample(read_bytes(EVERY_FORMAT["opus"], variable="sm"), y=3 * Y)
    assert_sample(read_bytes(samples.opus({samples.SAMPLE: Y})))
    series = {samples.ABSORBANCE | samples.SERIES: np.array([Y, 2 * Y]), samples.ABSORBANCE: Y}
    assert_sample(read_bytes(samples.opus(series)), y=[Y, 2 * Y])
    with pytest.raises(ValueError, match=r"no block 't'.*sm, a"):
        read_bytes(EVERY_FORMAT["opus"], variable="t")


def test_opus_cut_short_does_not_give_another_block(read_bytes):
    with pytest.raises(ValueError, match="cut short"):
        read_bytes(samples.opus({samples.SAMPLE: Y, samples.ABSORBANCE: Y})[:-8])


MATRIX = np.array([Y, 2 * Y, 3 * Y])


def test_matlab_spectra_lie_along_their_axis(read_bytes):
    variables = {"wn": X[:, None], "X": MATRIX.T, "laser": 532, "note": "a", "flags": MATRIX > 0}
    assert_sample(read_bytes(samples.mat(variables)), y=MATRIX)
    cells = np.array([{"y": MATRIX}, {"y": 2 * MATRIX}], dtype=object)
    spectra = read_bytes(samples.mat({"q": X, "runs": cells}), variable="runs/2/y")
    assert_sample(spectra, y=2 * MATRIX)


@pytest.mark.parametrize("chunks", [None, 2])
def test_matlab_hdf5_is_stored_transposed(tmp_path, chunks):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["data"], file["axis"] = MATRIX.T.astype(float), X[:, None]
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    assert_sample(read(tmp_path / "a.mat", chunks=chunks), y=MATRIX)


@pytest.mark.parametrize(
    ("group", "signal", "energy", "stage"),
    [
        ({"signal": "d", "axes": ["photon_energy", "sample_x"]}, {}, {}, {}),
        (
            {"signal": "d", "axes": ["sample_x", "photon_energy"]}
            | {"sample_x_indices": 1, "photon_energy_indices": 0},
            *[{}] * 3,
        ),
        ({}, {"signal": 1, "axes": "photon_energy:sample_x"}, {}, {}),
        ({}, {"signal": "1"}, {"axis": 1}, {"axis": 2}),
        ({}, {"signal": 1}, {"axis": 2}, {"axis": 1}),
    ],
)
def test_nexus_axes_in_every_convention(read_bytes, group, signal, energy, stage):
    arrays = {
        "d": (MATRIX.T, signal),
        "errors": (MATRIX.T / 9, {}),
        "photon_energy": (X, energy | {"units": "eV"}),
        "sample_x": ([4.0, 5, 6], stage),
    }
    content = samples.nexus(arrays, **group)
    spectra = assert_sample(read_bytes(content), y=MATRIX, error=MATRIX / 9)
    assert spectra.x.units == "eV"
    assert_array_equal(spectra.position_x, [4, 5, 6])
    assert_array_equal(read_bytes(content, x_column="sample_x"), MATRIX.T)


def test_nexus_bin_edges_give_centres(read_bytes):
    arrays = {"d": (MATRIX, {}), "angle": ([1, 2, 3], {}), "tof": (np.append(X, 40) - 0.25, {})}
    assert_sample(read_bytes(samples.nexus(arrays, signal="d", axes=["angle", "tof"])), y=MATRIX)


@pytest.mark.parametrize(
    ("declared", "cause"),
    [
        ({"signal": "d", "axes": ["stage_x", "stage_y"]}, "only stage positions"),
        ({"signal": "d", "axes": ["stage_x", "lost"]}, "declares 'lost'"),
        ({"signal": "lost"}, "missing or lies in another file"),
    ],
)
def test_nexus_without_a_spectral_axis_is_refused(read_bytes, declared, cause):
    arrays = {"d": (MATRIX, {}), "stage_x": ([1, 2, 3], {}), "stage_y": (X, {})}
    with pytest.raises(ValueError, match=cause):
        read_bytes(samples.nexus(arrays, **declared))


def test_nexus_data_comes_before_a_monitor(read_bytes):
    file = io.BytesIO(EVERY_FORMAT["nexus"])
    with h5py.File(file, "r+") as root:
        root["entry/a_monitor/counts"] = MATRIX
        root["entry/a_monitor"].attrs.update(NX_class="NXmonitor", signal="counts")
    assert_sample(read_bytes(file.getvalue()))


def test_a_missing_hdf5_filter_is_named(tmp_path):
    for_testing = 400  # HDF5 keeps 256 to 511 free of real filters
    with h5py.File(tmp_path / "a.h5", "w") as file:
        packing = {"chunks": (60,), "compression": for_testing, "allow_unknown_filter": True}
        file.create_dataset("y", (60,), float, **packing).id.write_direct_chunk((0,), bytes(9))
    with pytest.raises(ValueError, match=r"filter 400.*hdf5plugin"):
        read(tmp_path / "a.h5")


def test_nexus_default_chooses_among_signals(read_bytes):
    file = io.BytesIO(EVERY_FORMAT["nexus"])
    with h5py.File(file, "r+") as root:
        root["entry/a_monitor/counts"] = MATRIX
        root["entry/a_monitor"].attrs.update(NX_class="NXdata", signal="counts")
        root["entry"].attrs["default"] = "data"
    assert "a_monitor/counts" in assert_sample(read_bytes(file.getvalue())).description


@pytest.mark.parametrize(
    "make",
    [
        lambda y: samples.early_raw(1, y),
        lambda y: samples.early_raw(1, y, repeats_mark=False),
        lambda y: samples.early_raw(2, y),
        lambda y: samples.old_spc(y, flags=4),
        lambda y: samples.old_spc(y, flags=5),
    ],
)
def test_early_binary_formats_give_every_scan(read_bytes, make):
    spectra = read_bytes(make([Y, Y[::-1]]))
    assert (spectra.x.values.tolist(), spectra.values.tolist()) == ([*X], [[*Y], [*Y[::-1]]])


def test_a_raman_cif_gives_the_raw_intensity_and_never_a_theory(read_bytes):
    tags = ["raman_shift", "intensity", "raw_intensity"]
    content = lines("data_a", "loop_", *(f"_raman_spectrum.{t}" for t in tags), rows(X, Y - 9, Y))
    assert assert_sample(read_bytes(content)).x.long_name == "Raman shift"
    with pytest.raises(ValueError, match="without a measured"):
        read_bytes(content.replace(b"_spectrum", b"_theoretical_spectrum"))
