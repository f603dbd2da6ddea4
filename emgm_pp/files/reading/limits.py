"""How much the reader takes into memory. Each limit is far above what instruments write."""

from emgm_pp.options import option

MAX_BYTES = 2**30
MAX_VALUES = 2**29
MAX_LINES = 2**26
MAX_LINE_LENGTH = 2**26
MAX_HEADER_LINES = 2**16
LONG_NAME = 1000  # characters; a table of many names may have none that is longer
# A table's short rows are filled up with empty cells, to at most so many times their number.
MAX_PADDING = 16
ANY_PADDING_CELLS = 2**22
# Deflate packs at most 1032 to 1, and measurements, being noisy, rarely 20 to 1. Without this
# limit, a few hundred bytes of bzip2 could ask for all of MAX_BYTES.
MAX_EXPANSION = 1100
ANY_EXPANSION_BYTES = 2**25


def chunks_advice() -> str:
    return f"with one .npy, HDF5, netCDF or Zarr file, set {option('chunks', 'auto')}"


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"holds more than {MAX_BYTES / 2**30:g} GiB once unpacked; split it, or store it as "
            f".npy, HDF5 or Zarr and set {option('chunks', 'auto')}"
        )


def check_unpacked(size: int, packed_size: int) -> None:
    """`size` is the running total of what `packed_size` bytes have unpacked to."""
    check_bytes(size)
    if size > max(ANY_EXPANSION_BYTES, MAX_EXPANSION * packed_size):
        raise ValueError(
            f"unpacks to more than {MAX_EXPANSION:,} times its size, as no measurement does"
        )


def check_values(count: int) -> None:
    if count > MAX_VALUES:
        raise ValueError(
            f"holds more than {MAX_VALUES:,} values, too many to load at once; {chunks_advice()}"
        )
