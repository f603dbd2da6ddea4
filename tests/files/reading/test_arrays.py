import errno
import gzip
import json
import pickle

import h5py
import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal

from emgm_pp import read
from emgm_pp.files.reading import limits

X = np.linspace(900, 100, 30)
CUBE = np.random.default_rng(0).integers(0, 60_000, (4, 5, 30)).astype("uint16")


def save(kind, folder):
    path = folder / f"map.{kind}"
    labelled = xr.Dataset(
        {"counts": (("shift", "y", "x"), np.moveaxis(CUBE, -1, 0))},
        {"shift": ("shift", X, {"units": "1/cm"}), "x": np.arange(5.0), "y": np.arange(4.0)},
    )
    if kind == "npy":
        np.save(path, CUBE)
    elif kind == "h5":
        with h5py.File(path, "w") as file:
            file["entry/cube"], file["entry/q"] = np.moveaxis(CUBE, -1, 0), X
    elif kind == "nc":
        labelled.to_netcdf(path, engine="h5netcdf")
    elif kind == "zarr":
        labelled.to_zarr(path, consolidated=False)
    else:
        zarr.create_array(str(path), data=CUBE)
    return path


KINDS = ["npy", "h5", "nc", "zarr", "bare.zarr"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_map_keeps_its_shape_with_the_spectral_axis_last(tmp_path, kind):
    spectra = read(save(kind, tmp_path))
    assert_array_equal(spectra.values, CUBE.astype(float), strict=True)
    assert spectra.dims[-1] == "x"
    has_axis = kind not in ("npy", "bare.zarr")
    assert_array_equal(spectra.x, X if has_axis else range(30))
    assert ("channel index" in spectra.attrs["description"]) != has_axis


@pytest.mark.parametrize("kind", KINDS)
def test_chunks_keep_an_array_on_disk_whatever_its_size(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(limits, "MAX_VALUES", 100)
    path = save(kind, tmp_path)
    with pytest.raises(ValueError, match="chunks='auto'"):
        read(path)
    lazy = read(path, chunks=10)
    assert lazy.chunks == ((2, 2), (5,), (30,))
    assert_array_equal(pickle.loads(pickle.dumps(lazy)).values, CUBE, strict=True)
    assert read(path, chunks="auto").chunks[-1] == (30,)


def test_a_stage_x_makes_way_for_the_spectral_axis(tmp_path):
    spectra = read(save("nc", tmp_path))
    assert spectra.dims == ("position_y", "position_x", "x")
    assert spectra.x.attrs == {"long_name": "shift", "units": "1/cm"}


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_what_was_read_survives_netcdf(tmp_path, write, made, engine):
    table = np.column_stack([made.x, made.y[0], made.y[0] / 9, made.y[1], made.y[1] / 9])
    first = read(write("q,a,a_err,b,b_err", table))
    first.drop_attrs().to_netcdf(tmp_path / "a.nc", engine=engine)
    xr.testing.assert_equal(read(tmp_path / "a.nc"), first)


def test_an_npz_gives_axis_errors_and_names(tmp_path):
    y = CUBE[0]
    np.savez(tmp_path / "a.npz", tth=X, y=y, sigma=y / 2, names=list("abcde"))
    spectra = read(tmp_path / "a.npz")
    assert_array_equal(spectra, y)
    assert_array_equal(spectra.x, X)
    assert_array_equal(spectra.error, y / 2)
    assert spectra["name"].values.tolist() == list("abcde")


def test_unnamed_axis_and_spectrum(tmp_path):
    np.savez(tmp_path / "a.npz", X, CUBE[0, 0])
    spectra = read(tmp_path / "a.npz", variable="arr_1")
    assert_array_equal(spectra.x, X)


def test_several_candidates_need_the_variable(tmp_path):
    np.savez(tmp_path / "a.npz", before=CUBE[0], after=CUBE[1])
    with pytest.raises(ValueError, match=r"before, after.*set variable"):
        read(tmp_path / "a.npz")
    assert_array_equal(read(tmp_path / "a.npz", variable="after"), CUBE[1])


def test_nexus_says_which_array_is_the_signal(tmp_path):
    with h5py.File(tmp_path / "a.nxs", "w") as file:
        file["entry/detector/frames"], file["entry/detector/sum"] = CUBE, CUBE[0]
        plot = file.create_group("entry/plot")
        plot["sum"], plot["radial"] = h5py.SoftLink("/entry/detector/sum"), X
        plot.attrs.update(signal="sum", axes=[".", "radial"])
    spectra = read(tmp_path / "a.nxs")
    assert_array_equal(spectra, CUBE[0])
    assert_array_equal(spectra.x, X)


@pytest.mark.parametrize("join", [np.vstack, np.column_stack])
def test_an_axis_inside_a_matrix_is_found(tmp_path, join):
    np.save(tmp_path / "a.npy", join([X, CUBE[0, 0]]))
    spectra = read(tmp_path / "a.npy")
    assert_array_equal(spectra.x, X)
    assert_array_equal(spectra, CUBE[0, 0])
    assert read(tmp_path / "a.npy", x_column="none").ndim == 2


def test_a_compressed_array(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(save("npy", tmp_path).read_bytes()))
    assert_array_equal(read(tmp_path / "a.gz"), CUBE)


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([{}, []], dtype=object)
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", y=objects)
    zarr.create_array(str(tmp_path / "a.zarr"), data=CUBE, zarr_format=2)
    metadata = tmp_path / "a.zarr" / ".zarray"
    metadata.write_text(
        json.dumps(json.loads(metadata.read_text()) | {"filters": [{"id": "pickle"}]})
    )
    for name in ("a.npy", "a.npz", "a.zarr"):
        with pytest.raises(ValueError, match="never unpickled"):
            read(tmp_path / name)


def test_complex_numbers_are_refused(tmp_path):
    np.save(tmp_path / "a.npy", CUBE * 1j)
    with pytest.raises(ValueError, match="no array of real numbers"):
        read(tmp_path / "a.npy")


def test_a_column_is_one_spectrum(tmp_path):
    for number, y in enumerate(CUBE[0]):
        np.save(tmp_path / f"{number}.npy", y[:, None])
    assert_array_equal(read(tmp_path), CUBE[0])
    np.savez(tmp_path / "a.npz", x=X[:, None], y=CUBE[0, 0, :, None])
    assert_array_equal(read(tmp_path / "a.npz").x, X)
    np.save(tmp_path / "a.npy", CUBE[0, ..., None])
    assert_array_equal(read(tmp_path / "a.npy")[:, 0], CUBE[0])


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_npy_is_read_in_either_order_and_refused_if_cut_short(tmp_path, order):
    np.save(path := tmp_path / "a.npy", np.asarray(CUBE, order=order))
    assert_array_equal(read(path, chunks=2), CUBE)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(ValueError, match="cut short"):
        read(path)


def test_a_npy_too_large_for_the_memory_gets_advice_that_works(tmp_path, monkeypatch):
    def little_memory(*arguments, memmap=np.memmap):
        if (mapped := memmap(*arguments)).size == CUBE.size:
            raise OSError(errno.ENOMEM, "Cannot allocate memory")
        return mapped

    path = save("npy", tmp_path)
    monkeypatch.setattr(np, "memmap", little_memory)
    with pytest.raises(ValueError, match=r"memory that is free.*chunks="):
        read(path)
    assert_array_equal(read(path, chunks=5), CUBE)
