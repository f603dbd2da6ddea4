import time

import pytest

from emgm_pp.spectra.blocks import block_slices, in_order


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_each_item_is_worked_once_and_comes_back_in_order(threads):
    seen = []

    def work(item):
        seen.append(item)
        time.sleep(0)  # lets another thread in
        return -item

    assert list(in_order(work, range(200), threads)) == [-item for item in range(200)]
    assert sorted(seen) == list(range(200))


@pytest.mark.parametrize("bad", [0, 1, 19])
def test_an_error_in_any_thread_reaches_the_caller(bad):
    with pytest.raises(ZeroDivisionError):
        list(in_order(lambda item: 1 / (item - bad), range(20), 2))


@pytest.mark.parametrize("spectra", [1, 2, 3, 5, 45, 1000])
@pytest.mark.parametrize("channels", [100, 20_000, 10**6])
def test_blocks_hold_every_spectrum_once_and_none_is_empty(spectra, channels):
    blocks = [range(spectra)[rows] for rows in block_slices((spectra, channels))]
    assert all(blocks)
    assert [row for block in blocks for row in block] == list(range(spectra))
