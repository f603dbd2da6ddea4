import struct
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose

from emgm_pp import read

X = [10, 10.5, 11, 11.5]
Y = [[5, 9, 7, 6], [8, 3, 4, 2]]


def assert_two_scans(path, y=Y):
    spectra = read(path)
    assert_allclose(spectra.x, X)
    assert_allclose(spectra, y)
    return spectra


def joined(values, separator=" "):
    return separator.join(map(str, values))


def test_xrdml_undoes_the_attenuator_of_raw_counts_only(write):
    scans = [
        "<scan><dataPoints><positions axis='2Theta' unit='deg'><startPosition>10</startPosition>"
        "<endPosition>11.5</endPosition></positions>"
        "<beamAttenuationFactors>1 100 1 1</beamAttenuationFactors>"
        f"<{tag}>{joined(y)}</{tag}></dataPoints></scan>"
        for tag, y in zip(("counts", "intensities"), Y, strict=True)
    ]
    path = write("<xrdMeasurements xmlns='urn:a'>", *scans, "</xrdMeasurements>")
    assert_two_scans(path, [[5, 900, 7, 6], Y[1]])


def test_ras_gives_every_scan_times_its_attenuator(write):
    parts = ["*RAS_DATA_START"]
    for y in Y:
        parts += ["*RAS_HEADER_START", '*FILE_SAMPLE "試料"', "*RAS_HEADER_END", "*RAS_INT_START"]
        parts += [zip(X, y, [1, 1, 1, 10], strict=True), "*RAS_INT_END"]
    path = write(*parts, separator=" ", encoding="shift_jis")
    assert "attenuator" in assert_two_scans(path, np.multiply(Y, [1, 1, 1, 10])).description


def test_ras_keeps_the_motors_that_move_between_scans(write):
    parts = []
    for omega, y in zip((17.25, 17.5), Y, strict=True):
        for number, (name, place) in enumerate({"Chi": 1, "Omega": omega, "Phi": "-"}.items()):
            parts += [f'*MEAS_COND_AXIS_NAME_INTERNAL-{number} "{name}"']
            parts += [f'*MEAS_COND_AXIS_POSITION-{number} "{place}"']
        parts += ["*RAS_INT_START", zip(X, y, strict=True), "*RAS_INT_END"]
    spectra = assert_two_scans(write(*parts, separator=" "))
    assert ({*spectra.coords}, spectra.omega.values.tolist()) == ({"x", "omega"}, [17.25, 17.5])


def test_uxd_with_and_without_angles(write):
    first = ["; range 1", "_STEPSIZE = 0.5", "_START=10", "_COUNTS", "5 9 7", "6"]
    second = ["; range 2", "_START=10", "_2THETACPS", zip(X, Y[1], strict=True)]
    assert_two_scans(write("_FILEVERSION=2", *first, *second, separator="\t"))


def test_rigaku_asc(write):
    header = ["*BEGIN", "*START = 10", "*STEP = 0.5", "*COUNT = 4"]
    assert_two_scans(write(*(line for y in Y for line in (*header, joined(y, ", "), "*END"))))


def test_philips_udf(write):
    header = ["SampleIdent,a,/", "DataAngleRange, 10.0, 11.5,/", "ScanStepSize, 0.5,/", "RawScan"]
    assert_two_scans(write(*header, "5, 9, 7,", "6,/"), Y[0])


@pytest.mark.parametrize("per_line", [1, 10])
def test_a_line_of_start_step_and_stop_gives_the_axis(write, made, per_line):
    spectrum = read(write("10.0 0.5 69.5 quartz", made.y.reshape(-1, per_line), separator=" "))
    assert_allclose(spectrum.x, 10 + 0.5 * np.arange(120))
    assert_allclose(spectrum, made.y.ravel())


def test_gsas_banks_are_in_centidegrees(write):
    parts = ["made up"]
    for bank, y in enumerate(Y, 1):
        parts += [
            f"BANK {bank} 4 4 CONS 1000 50 0 0 FXYE",
            [(100 * x, v, 1) for x, v in zip(X, y, strict=True)],
        ]
    assert_two_scans(write(*parts, separator=" "))


def test_powder_cif(write):
    loop = ["loop_", "_pd_meas_2theta_scan", "_pd_meas_counts_total"]
    blocks = [p for y in Y for p in (f"data_{y[0]}", *loop, zip(X, y, strict=True))]
    assert_two_scans(write(*blocks, separator=" "))


def test_bruker_raw_gives_every_range(tmp_path):
    content = bytearray(b"RAW1.01".ljust(712, b"\0"))
    struct.pack_into("<I", content, 12, len(Y))
    for y in Y:
        header = bytearray(304)
        struct.pack_into("<IIdd", header, 0, 304, 4, 5, 10)
        struct.pack_into("<d", header, 176, 0.5)
        struct.pack_into("<I", header, 252, 4)
        content += header + struct.pack("<4f", *y)
    (tmp_path / "a.raw").write_bytes(content)
    assert_two_scans(tmp_path / "a.raw")


def test_brml_gives_every_scan(tmp_path):
    views = (
        "<DataViews><RawDataView xsi:type='VaryingRawDataView' Start='0' Length='1'><Varying>"
        "<FieldDefinitions FieldName='TwoTheta' AxisId='TwoTheta'/></Varying></RawDataView>"
        "<RawDataView xsi:type='RecordedRawDataView' Start='1' Length='1'/></DataViews>"
    )
    with zipfile.ZipFile(tmp_path / "a.brml", "w") as archive:
        names = [f"Experiment0/RawData{i}.xml" for i in range(2)]
        listed = "".join(f"<string>{name}</string>" for name in names)
        archive.writestr(
            "Experiment0/DataContainer.xml",
            f"<DataContainer><RawDataReferenceList>{listed}</RawDataReferenceList></DataContainer>",
        )
        for name, y in zip(names, Y, strict=True):
            points = "".join(f"<Datum>{x},{v}</Datum>" for x, v in zip(X, y, strict=True))
            archive.writestr(
                name,
                "<RawData xmlns:xsi='urn:a'><DataRoutes><DataRoute RouteFlag='Measured'>"
                f"{points}{views}</DataRoute></DataRoutes></RawData>",
            )
    assert_two_scans(tmp_path / "a.brml")


def spc(flags, exponent, subfiles):
    header = struct.pack(
        "<BcBbIddIBBB", flags, b"K", 0, exponent, 4, 10, 11.5, len(subfiles), 13, 0, 4
    )
    return header.ljust(512, b"\0") + b"".join(
        struct.pack("<BbHf", 0, own_exponent, i, time).ljust(32, b"\0") + values
        for i, (own_exponent, time, values) in enumerate(subfiles)
    )


def test_spc_subfiles_stay_in_file_order(tmp_path):
    several_with_times = 0x04 | 0x10
    subfiles = [(-128, time, struct.pack("<4f", *y)) for time, y in zip((9, 3), Y, strict=True)]
    (tmp_path / "a.spc").write_bytes(spc(several_with_times, -128, subfiles))
    assert assert_two_scans(tmp_path / "a.spc").time.values.tolist() == [9, 3]


@pytest.mark.parametrize("is_even", [True, False])
def test_an_spc_map_keeps_its_positions(read_bytes, is_even):
    across, up = [5, 7, 9] * 2, [-4] * 3 + [-1] * 3
    subfiles = [(-128, z, struct.pack("<4f", *Y[0])) for z in across]
    content = bytearray(spc(0x04 if is_even else 0x14, -128, subfiles))
    content[30] = 2  # micrometres
    struct.pack_into("<fIfB", content, 312, 2 * is_even, 2, 3 * is_even, 2)
    for number, w in enumerate(up[:1] if is_even else up):
        struct.pack_into("<f", content, 512 + 48 * number + 24, w)
    spectra = read_bytes(content)
    assert (spectra.position_x.values.tolist(), spectra.position_y.values.tolist()) == (across, up)


def test_a_lone_spc_spectrum_takes_the_exponent_of_the_file(tmp_path):
    (tmp_path / "a.spc").write_bytes(spc(0, 33, [(0, 0, struct.pack("<4i", *Y[0]))]))
    assert_two_scans(tmp_path / "a.spc", np.multiply(Y[0], 2))


def jcamp_block(title, lines, count):
    header = [f"##TITLE={title}", "##JCAMP-DX=5.01", "##FIRSTX=10", "##LASTX=11.5", "##YFACTOR=0.5"]
    return [*header, f"##NPOINTS={count}", "##XYDATA=(X++(Y..Y)) $$ remark", *lines, "##END="]


@pytest.mark.parametrize(
    ("lines", "values"),
    [
        (["10 1.5E+01 -2", "11 3.0E2,?"], [15, -2, 300, np.nan]),
        (["10+15-2+3+4"], [15, -2, 3, 4]),
        (["10A5bE1@"], [15, -2, 51, 0]),
        (["10A5Tb", "11C"], [15, 15, -2, 3]),
        (["10A5JU", "11A8k0B", "12C"], [15, 16, 17, 18, -2, 2, 3]),
        (["10A%S2", "11.5A"], [1] * 13),
    ],
)
def test_jcamp_compressions(write, lines, values):
    spectra = read(write(*jcamp_block("a", lines, len(values))))
    assert_allclose(spectra, np.multiply(values, 0.5))


@pytest.mark.parametrize(
    ("lines", "cause"), [(["10AJJ", "11GJ"], "check value"), (["10 1 2 3"], "promises 4")]
)
def test_damaged_jcamp_is_refused(write, lines, cause):
    with pytest.raises(ValueError, match=cause):
        read(write(*jcamp_block("a", lines, 4)))


def test_jcamp_blocks(write):
    blocks = [line for y in Y for line in jcamp_block(f"s{y[0]}", [f"10 {joined(y)}"], 4)]
    path = write("##TITLE=both", "##DATA TYPE=LINK", *blocks, "##END=")
    assert assert_two_scans(path, np.multiply(Y, 0.5))["name"].values.tolist() == ["s5", "s8"]


def test_jcamp_pages(write):
    header = ["##TITLE=a", "##NTUPLES=RAMAN", "##SYMBOL=X,Y,T", "##VAR_DIM=4,4,2"]
    header += ["##FIRST=10,5,0", "##LAST=11.5,2,1", "##FACTOR=1,2,1"]
    pages = [f"##PAGE=T={y[0]}\n##DATA TABLE=(X++(Y..Y)), XYDATA\n10 {joined(y)}" for y in Y]
    assert_two_scans(write(*header, *pages, "##END NTUPLES=RAMAN", "##END="), np.multiply(Y, 2))
