"""How each format is recognised, and who reads it or why nobody does. The first match wins."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import xarray as xr

from emgm_pp.files.reading.arrays import containers, matlab
from emgm_pp.files.reading.options import Options
from emgm_pp.files.reading.tables.workbook import read_workbook
from emgm_pp.files.reading.vendor import (
    agilent,
    brml,
    bruker_raw,
    cif,
    emsa,
    fullprof,
    galactic,
    gsas,
    jcamp,
    opus,
    panalytical,
    renishaw,
    rigaku,
    stepped,
)


class Format(NamedTuple):
    """`mark` is a regular expression. A format without `read` is refused, with the `advice`."""

    name: str
    mark: str
    read: Callable[[Any, Options], xr.DataArray] | None = None
    advice: str = "export the spectra as text"


# Marked at the start, and read from a path, so that an array can stay on disk.
SEEKABLE = (
    Format("NumPy", r"\x93NUMPY", containers.read_npy),
    Format("MATLAB 7.3", r"MATLAB.{118}\0\x02IM", matlab.read_mat_hdf5),
    Format("HDF5", r"(.{512}|.{1024}|.{2048})?\x89HDF\r\n", containers.read_hdf5),
    Format("netCDF", r"CDF[\x01\x02]", containers.read_netcdf3),
    Format("Renishaw WDF", r"WDF1", renishaw.read_wdf),
)

# Marked at the start, and read from bytes.
BINARY = (
    Format("MATLAB", r"MATLAB.{118}(\0\x01IM|\x01\0MI)", matlab.read_mat),
    Format("Bruker OPUS", r"\n\n\xfe\xfe", opus.read_opus),
    Format("Bruker RAW", r"RAW(1\.01|4\.00)", bruker_raw.read_bruker_raw),
    Format("Bruker RAW", r"RAW[ 2].{0,3}\0", bruker_raw.read_early_raw),
    Format("a Stoe .raw", r"RAW_1\.0"),
    Format("a Rigaku .raw", r"FI\0\0", advice="export it as .ras or .asc"),
    Format("a Philips .rd", r"V[35]RD"),
    Format("a Thermo OMNIC file", r"Spectral (Data|Exte) File.{0,20}\0"),
    Format("a PerkinElmer .sp or .fsm", r"PEPE.{0,60}\0"),
    Format("a WITec project", r"WIT_(PR|DA)"),
    Format("a Horiba LabSpec file", r"(LabSpec6|.{0,4}NGSNextGen).{0,20}\0"),
    Format("a JASCO .jws", r"L~S "),
    Format("an Avantes AvaSoft file", r"AVS8\d.{0,20}\0"),
    Format("an Andor .sif", r"Andor Technology Multi-Channel File"),
    Format("a Princeton Instruments .spe", r".{2996}\x67\x45\x23\x01"),
    Format("a Gatan .dm3 or .dm4", r"\0\0\0(\x03.{4}|\x04.{8})\0\0\0\x01"),
    Format("a Bruker .bcf", r"AAMVHFSS"),
    Format("an Origin project", r"CPYU?A \d"),
    Format("an old Office file (.xls), or a JASCO or Shimadzu one", r"\xd0\xcf\x11\xe0"),
    Format("an R data file", r"RD[XA]\d\n|X\n\0\0\0[\x02\x03]"),
    Format("a Parquet file", r"PAR1\x15"),
    Format("a FITS file", r"SIMPLE  = {20}T"),
    Format("an HDF4 or CDF-5 file", r"\x0e\x03\x13\x01|CDF\x05", advice="convert it to netCDF-4"),
    Format(
        "a MATLAB file of version 4",
        r"([\0\x01\x0a\x14\x1e\x28\x32]\0\0\0.{8}[\0\x01]\0\0\0[\x02-\x40]\0\0\0"
        r"|\0\0\x03[\xe8\xe9].{8}\0\0\0[\0\x01]\0\0\0[\x02-\x40])[A-Za-z]",
        advice="save it with -v7",
    ),
    Format(
        "an image (TIFF, CBF, EDF, PNG or JPEG)",
        r"II\*\0|MM\0\*|###CBF|\s*\{\s*(HeaderID|EDF_)|\x89PNG|\xff\xd8\xff",
        advice="integrate a detector frame to a pattern first",
    ),
    Format("a PDF document", r"%PDF-"),
    Format("a 7z, RAR or tar archive", r"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]", advice="unpack it"),
    Format("a pickle", r"\x80[\x02-\x05]", advice="save the array with numpy.save"),
    Format("a Git LFS pointer", r"version https://git-lfs", advice="run git lfs pull"),
    # These have only a version byte, so the small numbers after it must confirm them.
    Format("Galactic SPC", r".K[\0-\x1f].{4}[\0-\x3f].{19}\0", galactic.read_spc),
    Format("old Galactic SPC", r".M.[\0\xff]\0", galactic.read_old_spc),
    Format("a big-endian Galactic .spc", r".L[\0-\x1f].\0[\0-\x08]"),
)

# Marked by the name of a member, and read from the open archive.
ZIPPED = (
    Format("Excel", r"^xl/workbook\.xml$", read_workbook),
    Format("NumPy", r"\A(.*\.npy\n)+\Z", containers.read_npz),
    Format("Rigaku RASX", rf"^{rigaku.PROFILE.pattern}$", rigaku.read_rasx),
    Format("Bruker BRML", rf"^{brml.SCAN.pattern}$", brml.read_brml),
    Format("an OpenDocument or .xlsb sheet", r"^(content\.xml|xl/workbook\.bin)$"),
    Format("an Ocean Optics .ProcSpec", r"^OOISignatures\.xml$"),
)

# Marked anywhere near the top, and read from text.
TEXT = (
    Format("a web page", r"(?i)\A\s*+<(!doctype html|html)", advice="give the data's own file"),
    Format("Panalytical XRDML", r"<(\w+:)?xrdMeasurements\b", panalytical.read_xrdml),
    Format("Rigaku RAS", r"^[ \t]*\*RAS_(DATA|HEADER|INT)_START", rigaku.read_ras),
    Format("JCAMP-DX", jcamp.MARK, jcamp.read_jcamp),
    Format("EMSA", emsa.MARK, emsa.read_emsa),
    Format("CIF", cif.MARK, cif.read_cif),
    Format("Bruker UXD", r"^[ \t]*_(2THETA)?(COUNTS|CPS)(TIME)?\b", stepped.read_uxd),
    Format("Rigaku ASC", r"^[ \t]*\*COUNT[ \t]*=", stepped.read_rigaku_asc),
    Format("Philips UDF", r"^[ \t]*DataAngleRange[ \t]*,", stepped.read_udf),
    Format("GSAS", gsas.MARK, gsas.read_gsas),
    Format("FullProf .prf", fullprof.PRF_MARK, fullprof.read_prf),
    Format(
        "a FullProf .prf for another plotting program",
        r"\A.*CELL:.*\n *3111 ",
        advice="read the refinement's data file, or write the profile with Prf=3",
    ),
    Format("FullProf D1A", fullprof.D1A_MARK, fullprof.read_d1a),
    Format("an ILL D1B or D20 pattern", r"\A(.*\n){4} *\d+ *\n([ \d]\d [ \d.]{7}){10}$"),
    Format("a Sietronics .cpi", r"\ASIETRONICS XRD SCAN"),
    Format("a Jade .mdi", r"\A.*\n *([\d.]+ +){3}[A-Za-z]{2} +([\d.]+ +){2}\d+ *$"),
    Format("a VAMAS file", r"\A\s*VAMAS Surface Chemical Analysis"),
    Format("an IAEA .spe", r"^\$DATA: *\n *\d+ +\d+ *$"),
    Format("an Amptek .mca", r"\A<<PMCA SPECTRUM>>"),
    Format("an ENVI header", r"\AENVI *$"),
    Format("XML or HTML of an unknown kind", r"\A\s*+<(\?xml|!DOCTYPE)"),
)

# These marks are too weak to count without the extension.
BY_EXTENSION = {".asp": (Format("Agilent ASP", agilent.NAMED_MARK, agilent.read_named_asp),)}

# These have no mark: their first numbers must agree with the rest. Each gives None if they do not.
UNMARKED = (agilent.read_asp, fullprof.read_start_step_stop)


def marked_at_start(formats: Sequence[Format], content: bytes) -> Format | None:
    return next((f for f in formats if re.match(f.mark.encode(), content, re.DOTALL)), None)


def marked_within(formats: Sequence[Format], text: str) -> Format | None:
    return next((f for f in formats if re.search(f.mark, text, re.MULTILINE)), None)
