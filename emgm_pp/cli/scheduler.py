"""Where Dask's tasks run: on this process's threads, or on the user's cluster."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from emgm_pp.cli.console import Console
from emgm_pp.files.reading.options import require
from emgm_pp.files.reading.phrases import plural
from emgm_pp.machine import thread_count
from emgm_pp.threads import thread_pool

_CONNECT_SECONDS = 5


@contextmanager
def local_threads(console: Console) -> Iterator[int]:
    """Yield the number of threads. On leaving, none is still writing."""
    import dask
    from tqdm.dask import TqdmCallback

    bar = TqdmCallback(desc="this pass", unit=" tasks", delay=5, leave=False, disable=console.quiet)
    with thread_pool(thread_count()) as pool, dask.config.set(scheduler="threads", pool=pool), bar:
        yield thread_count()


@contextmanager
def cluster(address: str, console: Console) -> Iterator[int]:
    """Yield the number of the cluster's threads, with its client as Dask's default."""
    distributed = require("distributed", "dask", "--scheduler")
    import dask

    # Its log repeats, with tracebacks, the errors that it raises.
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise OSError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        # Each sweep's graph carries the activations, by design.
        with client, dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
            threads = sum(client.nthreads().values())
            if threads:
                console.say(f"Connected to {address}, which has {plural(threads, 'worker thread')}")
            else:
                console.warn(f"the scheduler at {address} has no workers yet; waiting for some")
            yield max(threads, 1)
    finally:
        logger.setLevel(level)
