"""Whatever has happened to a file, it is read or refused, in bounded memory."""

import bz2
import struct
import tracemalloc
import zipfile
import zlib
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emgm_pp import read
from emgm_pp.files.reading import limits
from tests.files.reading import samples
from tests.files.reading.samples import EVERY_FORMAT

MEBIBYTE = 2**20
HARMFUL = [b"", b"\0", b"\n", b"-", b"9" * 9, b"e99", b"s999999", b"\xff" * 4, b"\xff\xff\xff\x7f"]
# Where, how many bytes are lost, and what takes their place.
EDITS = st.tuples(
    st.integers(0, 2**16),
    st.sampled_from([None, None, None, 0, 9, 2**16]),
    st.sampled_from(HARMFUL) | st.binary(min_size=1, max_size=4),
)


def damaged(content, edits):
    for place, lost, new in edits:
        start = place % (len(content) + 1)
        content = content[:start] + new + content[start + (len(new) if lost is None else lost) :]
    return content


@contextmanager
def memory_below(limit):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < limit
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", EVERY_FORMAT)
def test_a_damaged_file_is_read_or_refused(tmp_path, kind):
    path = tmp_path / "sample"
    path.write_bytes(EVERY_FORMAT[kind])
    read(path)  # so that imports do not count

    @settings(max_examples=40)
    @given(st.lists(EDITS, min_size=1, max_size=3))
    def check(edits):
        path.write_bytes(damaged(EVERY_FORMAT[kind], edits))
        with memory_below(16 * MEBIBYTE):
            try:
                spectra = read(path)
            except ValueError as error:
                assert str(error).startswith(f"{path}: ")
            else:
                assert (spectra.dims[-1], spectra.dtype) == ("x", np.float64)

    check()


def understated(method):
    """A .rasx whose member declares 100 bytes, with their checksum, and holds 24 MiB."""
    content = bytearray(samples.zipped({"Data0/Profile0.txt": bytes(24 * MEBIBYTE)}, method))
    entry = content.rindex(b"PK\x01\x02")
    struct.pack_into("<I", content, entry + 16, zlib.crc32(bytes(100)))
    struct.pack_into("<I", content, entry + 24, 100)
    return content


def mat_of_endless_zeros():
    packed = zlib.compress(struct.pack("<2I", 14, 100) + bytes(24 * MEBIBYTE))
    return samples.mat()[:128] + struct.pack("<2I", 15, len(packed)) + packed


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: understated(zipfile.ZIP_BZIP2), "packed with bzip2"),
        (lambda: understated(zipfile.ZIP_DEFLATED), "damaged"),
        (lambda: bz2.compress(bytes(24 * MEBIBYTE)), "1,100 times its size"),
        (lambda: samples.jcamp("10AS6000000") * 3, "past the 60 points"),
        (lambda: samples.jcamp("10AS6000000", 16_000_000) * 3, "repeat counts"),
        (lambda: samples.jcamp("10AS6000000", None) * 3, "repeat counts"),
        (mat_of_endless_zeros, "wrong size"),
    ],
)
def test_a_small_file_cannot_ask_for_much_memory(read_bytes, monkeypatch, make, cause):
    monkeypatch.setattr(limits, "ANY_EXPANSION_BYTES", MEBIBYTE)
    content = make()
    with memory_below(16 * MEBIBYTE), pytest.raises(ValueError, match=cause):
        read_bytes(content)


def test_jcamp_repeats_are_totalled_over_all_blocks(read_bytes):
    block = samples.jcamp("10AS000000", 1_000_000)
    assert read_bytes(block).size == 1_000_000
    with pytest.raises(ValueError, match="repeat counts"):
        read_bytes(block * 5)
