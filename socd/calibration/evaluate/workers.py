"""Where trials run: on this machine's cores, or on a Dask cluster."""

import os
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager

from socd_drivers.errors import InputError
from socd_drivers.extras import require_extra

CONNECT_S, WORKERS_S = 10, 60


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def open_executor(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    """An executor that drops its waiting work when the block is left."""
    if scheduler is not None:
        if jobs is not None:
            raise InputError("--jobs has no effect on a cluster: leave out --jobs or --scheduler")
        with _cluster(scheduler) as executor:
            yield executor
        return
    # Threads suffice, as the compiled step releases the GIL.
    pool = ThreadPoolExecutor(jobs or usable_cores())
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    require_extra("distributed", "dask", "--scheduler")
    from distributed import Client

    if not address.strip():
        raise InputError("--scheduler is empty: give an address such as tcp://HOST:8786")
    try:
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers: "
            "check that it runs, and that the address reads like tcp://HOST:8786"
        ) from error
    with client, warnings.catch_warnings():
        # The logs travel with the work, so that workers need no shared disk.
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            client.wait_for_workers(1, timeout=WORKERS_S)
        except TimeoutError as error:
            raise InputError(f"--scheduler {address}: it has no workers: start one") from error
        yield client.get_executor(pure=False)
