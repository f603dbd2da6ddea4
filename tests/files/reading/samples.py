"""A made-up file of each format, written from its specification. All hold `Y` on the axis `X`."""

import io
import struct
import zipfile

import h5py
import numpy as np
import scipy.io

X = 10 + 0.5 * np.arange(60)
Y = np.random.default_rng(0).poisson(200 + 900 * np.exp(-((X - 25) ** 2)))
ERROR = np.round(np.sqrt(Y), 1)


def lines(*parts):
    return ("\n".join(parts) + "\n").encode()


def records(values, form="{:8d}", width=10):
    cells = [form.format(value) for value in values]
    return "\n".join("".join(cells[i : i + width]) for i in range(0, len(cells), width))


def rows(*columns, separator=" "):
    return "\n".join(separator.join(map(str, row)) for row in zip(*columns, strict=True))


def zipped(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return file.getvalue()


def gsas(body=None, record="STD", binning="CONST 1000 50 0 0", title="title"):
    return lines(title, f"BANK 1 60 6 {binning} {record}", body or records(Y))


def cif(tags, *columns, above=""):
    return lines("data_a", above, "loop_", *(f"_pd_{tag}" for tag in tags.split()), rows(*columns))


def cif_range(start, stop, step, kind="meas"):
    values = {"min": start, "max": stop, "inc": step}
    return "\n".join(f"_pd_{kind}_2theta_range_{key} {value}" for key, value in values.items())


def emsa(kind="Y", body=None, count=60):
    return lines(
        "#FORMAT      : EMSA/MAS Spectral Data File",
        f"#NPOINTS     : {count}.",
        f"#DATATYPE    : {kind}",
        "#XPERCHAN -eV: 0.5",
        "#OFFSET      : 10",
        "##OFFSET     : 99",
        "#SPECTRUM    : Spectral Data Starts Here",
        body or records(Y, "{}., ", 4),
        "#ENDOFDATA   :",
    )


def jcamp(body=None, count=60):
    header = ["##TITLE=a", "##JCAMP-DX=5", "##FIRSTX=10", "##LASTX=39.5"]
    header += [f"##NPOINTS={count}"] if count else []
    return lines(*header, "##XYDATA=(X++(Y..Y))", body or "10" + records(Y, " {}", 60), "##END=")


def xrdml(counts=Y, times="", unit="counts"):
    return lines(
        "<xrdMeasurements><scan><dataPoints><positions axis='2Theta'>",
        "<startPosition>10</startPosition><endPosition>39.5</endPosition></positions>",
        f"<countingTimes>{rows(times)}</countingTimes>",
        f"<intensities unit='{unit}'>{rows(counts)}</intensities>",
        "</dataPoints></scan></xrdMeasurements>",
    )


def brml(counts=Y, times=(1,) * 60, axis="TwoTheta"):
    points = "".join(
        f"<Datum>{t},{x},{y}</Datum>" for t, x, y in zip(times, X, counts, strict=True)
    )
    scan = (
        "<RawData xmlns:xsi='urn:a'><DataRoutes><DataRoute RouteFlag='Processed'/>"
        f"<DataRoute RouteFlag='Measured'>{points}<DataViews>"
        "<RawDataView xsi:type='FixedRawDataView' Start='0' Length='1' LogicName='MeasuredTime'/>"
        "<RawDataView xsi:type='VaryingRawDataView' Start='1' Length='1'>"
        f"<Varying><FieldDefinitions AxisId='{axis}'/></Varying></RawDataView>"
        "<RawDataView xsi:type='RecordedRawDataView' Start='2' Length='1'>"
        "<Recording><BlankingValue>-9999</BlankingValue></Recording></RawDataView>"
        "</DataViews></DataRoute></DataRoutes></RawData>"
    )
    return zipped({"Experiment0/RawData0.xml": scan})


def bruker_raw():
    start, header = bytearray(b"RAW1.01".ljust(712, b"\0")), bytearray(304)
    struct.pack_into("<I", start, 12, 1)
    struct.pack_into("<IIdd", header, 0, 304, 60, 5, 10)
    struct.pack_into("<d", header, 176, 0.5)
    struct.pack_into("<I", header, 252, 4)
    return bytes(start + header) + Y.astype("<f4").tobytes()


def early_raw(version, spectra=(Y,), repeats_mark=True):
    content = b"" if version == 1 else (b"RAW2" + struct.pack("<H", len(spectra))).ljust(256, b"\0")
    for number, y in enumerate(spectra, 1):
        if version == 1:
            content += b"RAW " * (repeats_mark or number == 1)
            content += struct.pack("<Iff8xf124xI", 60, 1, 0.5, 10, number < len(spectra))
        else:
            content += struct.pack("<HH4x3f", 60, 60, 1, 0.5, 10).ljust(60, b"\0")
        content += y.astype("<f4").tobytes()
    return content


def old_spc(spectra=(Y,), flags=0):
    """Subfile n is at n seconds, and holds its values times 2**(8 - n), or if short as they are."""
    header = struct.pack(
        "<Bch3fBxH", flags, b"M", 16 if flags & 1 else 24, 60, 10, 39.5, 13, 4 << 12
    )
    content = header.ljust(224, b"\0")
    for n, y in enumerate(spectra):
        content += struct.pack("<BbHff20x", 0, 16 if flags & 1 else 24 + n, n, n, n + 1)
        words = y if flags & 1 else np.column_stack(np.divmod(y << (8 - n), 2**16))
        content += words.astype("<u2").tobytes()
    return content


def peak_table(x=X, kind="XRD"):
    header = ["##TITLE=a", f"##DATA TYPE={kind}", "##PEAK TABLE=(XY..XY)"]
    return lines(*header, rows(x, Y, separator=","), "##END=")


def spc(flags=0):
    header = struct.pack("<BcBbIddI", flags, b"K", 0, -128, 60, 10, 39.5, 1)
    return header.ljust(544, b"\0") + Y.astype("<f4").tobytes()


def wdf():
    blocks = {
        b"WDF1": struct.pack("<44xIQQ", 60, 1, 1).ljust(496, b"\0"),
        b"DATA": Y.astype("<f4").tobytes(),
        b"XLST": struct.pack("<II", 1, 1) + X.astype("<f4").tobytes(),
        b"ORGN": struct.pack("<III16xd", 1, 3 | 1 << 31, 5, 7.5),
        b"WXDA": bytes(40),
    }
    return b"".join(struct.pack("<4siq", k, 0, len(v) + 16) + v for k, v in blocks.items())


ABSORBANCE, SAMPLE, SERIES = 0x100F, 0x0407, 2 << 19


def opus(spectra=None):
    """`spectra` maps types of block to their values, which are stored doubled."""
    blocks = []
    for kind, y in (spectra or {ABSORBANCE: Y, SAMPLE: 3 * Y}).items():
        status = b"NPT\0" + struct.pack("<hhi", 0, 2, 60) + b"DXU\0\x03\0\x02\0WN\0\0"
        for key, value in ((b"FXV", 10), (b"LXV", 39.5), (b"CSF", 0.5)):
            status += struct.pack("<4shhd", key, 1, 4, value)
        values = (2 * y).astype("<f4")
        data = values.tobytes()
        if kind & SERIES:
            data = struct.pack("<6i", 0, len(y), 24, 240, 152, 0)
            data += b"".join(row.tobytes() + bytes(152) for row in values)
        blocks += [(kind | 0x10, status + b"END\0\0\0\0\0"), (kind, data)]
    directory, body = b"", b""
    for kind, data in blocks:
        directory += struct.pack("<3i", kind, len(data) // 4, 24 + 12 * len(blocks) + len(body))
        body += data
    return b"\n\n\xfe\xfe" + struct.pack("<d3i", 1, 24, len(blocks), len(blocks)) + directory + body


def mat(variables=None, compressed=False):
    file = io.BytesIO()
    scipy.io.savemat(file, variables or {"run": {"shift": X, "y": Y}}, do_compression=compressed)
    return b"MATLAB 5.0 MAT-file".ljust(116) + file.getvalue()[116:]  # without the date


def nexus(arrays, **attributes):
    """An NXdata group; each array is its values and its attributes."""
    file = io.BytesIO()
    with h5py.File(file, "w") as root:
        group = root.create_group("entry/data")
        group.attrs.update(NX_class="NXdata", **attributes)
        for name, (values, own) in arrays.items():
            group.create_dataset(name, data=values).attrs.update(own)
    return file.getvalue()


def npz():
    files = {"x.npy": io.BytesIO(), "y.npy": io.BytesIO()}
    for file, values in zip(files.values(), (X, Y), strict=True):
        np.save(file, values)
    return zipped({name: file.getvalue() for name, file in files.items()})


D1A_HEADER = ("title", "      60       0   0.500      10", "  10.000", "  10000.      0.")
EVERY_FORMAT = {
    "asc": lines("*START = 10", "*STEP = 0.5", "*COUNT = 60", records(Y, "{}, ")),
    "asp": lines("60", "10", "39.5", "1", "2", "4", records(Y, "{:.1f}", 1)),
    "brml": brml(),
    "cif": cif("meas_counts_total", Y, above=cif_range(10, 39.5, 0.5)),
    "csv": lines("shift,counts", rows(X, Y, separator=",")),
    "d1a": lines(*D1A_HEADER, records(Y, "10{:6d}"), "   -1000", "  -10000"),
    "dat": lines("10.0 0.5 39.5 quartz", records(Y)),
    "emsa": emsa(),
    "gsas": gsas(),
    "jcamp": jcamp(),
    "jcamp, as peaks": peak_table(),
    "mat": mat(),
    "mat, compressed": mat(compressed=True),
    "nexus": nexus({"y": (Y, {}), "tth": (X, {})}, signal="y", axes="tth"),
    "npz": npz(),
    "opus": opus(),
    "ras": lines("*RAS_INT_START", rows(X, Y, [0.0] * 60), "*RAS_INT_END"),
    "rasx": zipped({"Data0/Profile0.txt": rows(X, Y, [1] * 60)}),
    "raw": bruker_raw(),
    "raw 1": early_raw(1),
    "raw 2": early_raw(2),
    "rod": lines(
        "data_a", "loop_", "_raman_spectrum.raman_shift", "_raman_spectrum.intensity", rows(X, Y)
    ),
    "spc": spc(),
    "spc, old": old_spc(),
    "udf": lines("DataAngleRange,10,39.5,/", "ScanStepSize,0.5,/", "RawScan", records(Y, "{},")),
    "uxd": lines("_STEPSIZE=0.5", "_START=10", "_COUNTS", records(Y)),
    "wdf": wdf(),
    "xrdml": xrdml(),
}
