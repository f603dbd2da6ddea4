"""Decides what a run writes, checks that it can, and writes it."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from tqdm import tqdm

from emgm_pp.cli import rietveld, tables
from emgm_pp.cli.arrays import write_arrays, write_netcdf
from emgm_pp.cli.console import Console
from emgm_pp.cli.excerpt import Excerpt, served_from
from emgm_pp.cli.folder import Folder
from emgm_pp.cli.inputs import LARGE, Inputs
from emgm_pp.cli.listing import (
    FACTORS,
    FIGURE,
    FIT,
    POSITIONS,
    POSTERIOR,
    QUANTITIES,
    REPORT,
    SUFFIXES,
    VALUES,
    apart,
)
from emgm_pp.cli.measures import NO_MEASURES, Measures, write_tables
from emgm_pp.files.reading.options import require
from emgm_pp.files.reading.phrases import listing
from emgm_pp.options import FitWarning
from emgm_pp.record import Record
from emgm_pp.result import BackgroundFit
from emgm_pp.spectra.prepared import spread_evenly
from emgm_pp.threads import raise_if_abandoned
from emgm_pp.views.names import (
    column_names,
    file_names,
    given_names,
    names_for_files,
    position_names,
)
from emgm_pp.views.plots.overview import draw_overview, overview_rows
from emgm_pp.views.report import Origin, plotting_script, report, report_rows

_KEPT_SPECTRA = 64  # in the fit.nc of a run in chunks
_BYTES_A_VALUE = {"csv": 12, "xy": 20, "xye": 32, "zarr": 8, "hdf5": 8}


def warn_of_lookalikes(folder: Folder, console: Console) -> None:
    if others := folder.lookalikes():
        console.warn(f"not from this run, and left in {folder.path}: {listing(others)}")


@dataclass(frozen=True)
class Results:
    """What is to be written, and where."""

    folder: Folder
    inputs: Inputs
    kind: str  # the value of --format
    band: float | None = None
    draws: int | None = None
    exclude: Any = None
    threads: int = 1
    report_of: Origin | None = None  # None for no report
    name: str | None = None  # of the input file, with --each
    is_cleaned: bool = False
    measures: Measures = NO_MEASURES

    def prepare(self, console: Console) -> None:
        """Refuse, before the fit, whatever would stop the writing."""
        spectra = self.inputs.spectra
        if self._is_lazy and self.draws:
            raise ValueError("--sample needs the spectra in memory; in chunks, use --band alone")
        if self._is_lazy and self._is_text and spectra.size > LARGE:
            raise ValueError(
                f"{spectra.size:,} values are too many for text; set --format zarr or hdf5"
            )
        if self.kind == "zarr":
            require("zarr", "dask", "--format zarr")
        if self.report_of:
            plotting_script()
            self.folder.claim([REPORT])
        extras = {POSITIONS: self._has_positions, FACTORS: self._is_lazy, POSTERIOR: self.draws}
        self.folder.claim(quantity + SUFFIXES[self.kind] for quantity in self._quantities)
        self.measures.check(spectra["x"].values)
        self.folder.claim(self.measures.files())
        if not SUFFIXES[self.kind]:
            files = self._file_names
            self.folder.claim(f"{folder}/{file}" for folder in self._quantities for file in files)
        self.folder.claim(name for name, is_wanted in extras.items() if is_wanted)
        self.folder.require_space(len(self._quantities) * spectra.size * _BYTES_A_VALUE[self.kind])
        warn_of_lookalikes(self.folder, console)

    def write(self, fit: BackgroundFit, posterior: Any, console: Console) -> None:
        staging = self.folder.staging
        shown = fit._record
        if self._is_lazy:
            excerpt = self._excerpt(fit._record)
            self._write_spectra(fit, posterior, console.quiet, excerpt)
            shown = served_from(fit._record, excerpt)
            factors = xr.Dataset({"activations": fit.activations, "components": fit.components})
            write_netcdf(staging / FACTORS, {"/": factors})
            self._on_few_spectra(fit, excerpt).save(staging / FIT)
        else:
            self._write_spectra(fit, posterior, console.quiet)
            fit.save(staging / FIT)
        if posterior is not None:
            tree = posterior if isinstance(posterior, xr.DataTree) else posterior.to_datatree()
            write_netcdf(staging / POSTERIOR, tree.to_dict())
        measured = self.measures.take(fit)
        if self.measures.files():
            write_tables(staging, measured.tables(self.inputs.spectra))
            measured.draw(fit, staging / VALUES)
        if self.report_of:
            report(
                shown,
                staging / REPORT,
                origin=self.report_of,
                lines=measured.lines,
                areas=self.measures.ranges,
            )
        draw_overview(shown).savefig(staging / FIGURE)

    def write_apart(self, fit: BackgroundFit) -> None:
        self._write_spectra(fit, None, quiet=True)
        fit.save(self._path(FIT))

    def _path(self, result: str) -> Path:
        path = self.folder.staging / (apart(result, self.name) if self.name else result)
        path.parent.mkdir(exist_ok=True)
        return path

    @property
    def _quantities(self) -> tuple[str, ...]:
        return QUANTITIES if self.band else QUANTITIES[:2]

    @property
    def _file_names(self) -> list[str]:
        return file_names(names_for_files(self.inputs.spectra), self.kind)

    @property
    def _is_lazy(self) -> bool:
        return self.inputs.spectra.chunks is not None

    @property
    def _is_text(self) -> bool:
        return self.kind in ("csv", "xy", "xye")

    @property
    def _has_positions(self) -> bool:
        return self._is_text and bool(position_names(self.inputs.spectra))

    def _excerpt(self, record: Record) -> Excerpt:
        spectra = self.inputs.spectra
        rows = [spread_evenly(len(record.spectra.values), _KEPT_SPECTRA), overview_rows(record)]
        if self.report_of:
            rows.append(report_rows(record))
        return Excerpt(spectra.data, spectra.shape, np.unique(np.concatenate(rows)))

    def _write_spectra(
        self, fit: BackgroundFit, posterior: Any, quiet: bool, excerpt: Excerpt | None = None
    ) -> None:
        results = [fit.cleaned if self.is_cleaned else fit.corrected, fit.background]
        if self.band:
            results += fit.interval(self.band, posterior=posterior)
        paths = [self._path(name + SUFFIXES[self.kind]) for name in self._quantities]
        arrays = dict(zip(paths, results, strict=True))
        layout = "writing: {percentage:3.0f}%|{bar}| [{elapsed}<{remaining}]"
        with tqdm(total=1, bar_format=layout, delay=2, leave=False, disable=quiet) as bar:

            def advance(share: float) -> None:
                raise_if_abandoned()
                bar.update(min(share / len(arrays), 1 - bar.n))

            if not self._is_text:
                write_arrays(arrays, self.kind, self.threads, advance, excerpt)
                return
            spectra = self.inputs.spectra
            is_csv = self.kind == "csv"
            names = column_names(given_names(spectra)) if is_csv else self._file_names
            if self.name and not is_csv and len(names) == 1:  # it needs no folder of its own
                arrays = {path.parent: array for path, array in arrays.items()}
                names = [f"{self.name}.{self.kind}"]
            if self.kind == "xye":
                of_corrected, of_background = rietveld.standard_deviations(fit, posterior)
                rietveld.warn_of_unweighted_points(results[0], of_corrected)
                for number, (path, array) in enumerate(arrays.items()):
                    error = of_corrected if number == 0 else of_background
                    rietveld.write_xye(path, array, error, names, advance)
            else:
                for path, array in arrays.items():
                    (tables.write_csv if is_csv else tables.write_xy)(path, array, names, advance)
        if self._has_positions:
            tables.write_positions(self._path(POSITIONS), spectra, names)

    def _on_few_spectra(self, fit: BackgroundFit, excerpt: Excerpt) -> BackgroundFit:
        """Return a fit with all that was learned, but without a copy of all the data."""
        spectra, noise = self.inputs
        rows = spread_evenly(len(excerpt), _KEPT_SPECTRA)
        places = np.unravel_index(rows, spectra.shape[:-1] or (1,))
        picks = {
            dim: xr.Variable("spectrum", at)
            for dim, at in zip(spectra.dims[:-1], places, strict=False)
        }
        if isinstance(noise, xr.DataArray):
            noise = noise.isel(picks).values
        few = spectra.isel(picks)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)  # the whole fit has had its say
            return fit.apply(
                few.copy(data=excerpt[rows].reshape(few.shape)).compute(),
                exclude=self.exclude,
                noise=None if isinstance(noise, str) else noise,
            )
