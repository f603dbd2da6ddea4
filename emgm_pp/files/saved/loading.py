"""Reads a saved fit."""

import json
import os
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from emgm_pp import __version__
from emgm_pp.files.reading.options import require
from emgm_pp.files.saved import codec, schema, variables, version_1, version_2, version_3
from emgm_pp.files.saved.before_the_network import calibrated, in_own_company
from emgm_pp.files.saved.labels import read_labels
from emgm_pp.files.saved.schema import FORMAT, FORMAT_VERSION, GROUP, MANIFEST, PER_POINT_RESULTS
from emgm_pp.options import in_shell, whole_number
from emgm_pp.record import Record
from emgm_pp.spectra.blocks import Block
from emgm_pp.spectra.cleaning import Cleaner
from emgm_pp.spectra.prepared import Spectra, sorting_order
from emgm_pp.spectra.validation import is_lazy

_AUTO_CHUNK_POINTS = 2**21
_DAMAGE = (OSError, LookupError, ValueError, TypeError, RuntimeError)


class _Refused(ValueError):
    """A sound file that this version does not read."""


class _ReasonsForMask(Cleaner):
    """Takes the stored reasons in the place of the mask, which they include."""

    def __call__(self, values: Any, mask: Any, noise: Any, reasons: Any = None) -> Block:
        return super().__call__(values, None, noise, mask[:, self.order])


def load_record(path: str | os.PathLike, chunks: int | str | None) -> Record:
    if chunks is not None:
        if not (isinstance(chunks, str) and chunks == "auto"):
            chunks = whole_number("chunks", chunks, 1, " or 'auto'")
        require("dask.array", "dask", "loading in chunks")
    path = Path(path).expanduser()
    path.open("rb").close()  # a missing or forbidden file is not a damaged one
    try:
        if not h5py.is_hdf5(path):
            raise _foreign(path)
        with h5py.File(path, "r") as file:
            return _read_fit(path, file, _checked_version(path, file), chunks)
    except _Refused as refusal:
        raise ValueError(*refusal.args) from None
    except BlockingIOError:
        raise BlockingIOError(f"{path} is being written by another program") from None
    except _DAMAGE as error:
        cause = " ".join(str(error).split())[:200]
        raise ValueError(f"{path} is damaged or incomplete: {cause}") from error


def _foreign(path: Path) -> _Refused:
    cure = "name the fit first, then spectra" if in_shell.get() else "for spectra, use emgm.read"
    return _Refused(f"{path} is not a fit saved by emgm_pp; {cure}")


def _checked_version(path: Path, file: h5py.File) -> int:
    if "format" not in file.attrs or _text(file.attrs["format"]) != FORMAT:
        raise _foreign(path)
    version = np.asarray(file.attrs["format_version"]).item()
    if version > FORMAT_VERSION:
        raise _Refused(
            f"{path} has format version {version}, but emgm_pp {__version__} reads only up to "
            f"{FORMAT_VERSION}; upgrade emgm_pp"
        )
    if GROUP not in file:
        raise _Refused(
            f"{path} lacks the group '{GROUP}', as a copy written by xarray does; "
            "load the original, or open this one with xarray"
        )
    return version


def _text(attribute: Any) -> str:
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def _read_fit(path: Path, file: h5py.File, version: int, chunks: int | str | None) -> Record:
    group = file[GROUP]
    shape = file["data"].shape
    blocks = None if chunks is None else _blocks(shape, chunks)

    def read(name: str) -> Any:
        dataset = file[name]
        if blocks is None or dataset.shape != shape or dataset.dtype.kind not in "iuf":
            return variables.read(dataset)
        return variables.StoredArray(path, dataset).lazy(blocks)

    manifest = json.loads(variables.read(group[MANIFEST]).tobytes())
    decode = partial(codec.decode, read=cache(lambda name: variables.read(group[name])))
    layout = read_labels(manifest["layout"], shape, read, decode)
    if blocks is not None:  # the fit now depends on this file
        layout = replace(layout, opened_from=str(path.resolve()))
    if version == 1:
        entries = version_1.migrated(
            {key: decode(node) for key, node in manifest.items() if key != "layout"}
        )
    else:
        entries = {name: decode(node) for name, node in manifest["entries"].items()}
    if version < 3:
        entries = version_2.migrated(entries)
    if version < 4:
        entries = version_3.migrated(entries)
    outcome, options, findings = schema.fit_from(entries)
    x = entries["x"]
    expected = (len(outcome.own.activations), len(x))
    if (np.prod(shape[:-1]), shape[-1]) != expected:
        raise ValueError(f"its data have shape {shape}, but its fit is of {expected}")

    cleaner = Cleaner(sorting_order(x), entries["unit"], entries["screen"], entries.get("ray_rule"))
    mask, noise = (
        read(f"{GROUP}/{name}") if name in manifest["given"] else None for name in ("mask", "noise")
    )
    spectra = Spectra(read("data").reshape(expected), mask, noise, x, layout, cleaner)
    # What was stored is never worked out again, so a later release gives the same results.
    spectra = _with_reasons(spectra, read("set_aside"))
    vars(spectra)["survey"] = entries["survey"]
    if options.peaks == "local" and "company.size" not in entries:
        outcome = in_own_company(outcome, spectra)
    if options.peaks == "local" and version < 3:
        outcome = calibrated(outcome, spectra, entries, version)
    stored = {name: read(name).reshape(expected) for name in PER_POINT_RESULTS}
    stored["summary"] = _text(file.attrs.get("summary", ""))
    return Record(spectra, outcome, options, findings, stored)


def _with_reasons(spectra: Spectra, reasons: Any) -> Spectra:
    """Return spectra that leave out the points that the fit did, without screening them again."""
    cleaner = spectra.cleaner
    if not is_lazy(reasons):
        ordered = reasons.reshape(spectra.values.shape)[:, cleaner.order]
        return replace(spectra, reasons=np.ascontiguousarray(ordered))
    from emgm_pp.spectra.chunks import DaskSource

    vars(spectra)["source"] = DaskSource(
        _ReasonsForMask(**vars(cleaner)), spectra.values, reasons, spectra.noise, reasons.shape
    )
    return spectra


def _blocks(shape: tuple[int, ...], chunks: int | str) -> tuple[int, ...]:
    """Return chunks of about so many whole spectra, which flatten without being shuffled."""
    room = chunks if isinstance(chunks, int) else _AUTO_CHUNK_POINTS // shape[-1]
    sizes = [shape[-1]]
    for size in reversed(shape[:-1]):
        sizes.insert(0, max(1, min(size, room)))
        room //= size
    return tuple(sizes)
