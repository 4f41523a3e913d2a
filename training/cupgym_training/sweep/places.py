"""Where jobs run: on this machine or on a Dask cluster."""

import logging
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from cupgym.errors import CupgymError, whole_number
from cupgym_training.sweep.job import Result
from cupgym_training.sweep.processes import Children, run_on_worker

_CONNECTING_SECONDS = 15


class Place(NamedTuple):
    """`submit` takes a pickled job. `slots` says how many can run at once, or raises if none ever will."""

    submit: Callable[[bytes], Future[Result]]
    slots: Callable[[], int]


@contextmanager
def this_machine(workers: int | None) -> Iterator[Place]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = cores if workers is None else whole_number("workers", workers, 1, 1024)
    children, threads = Children(), ThreadPoolExecutor(count)
    try:
        yield Place(lambda job: threads.submit(children.run, job), lambda: count)
    finally:
        children.close()
        threads.shutdown(cancel_futures=True)


@contextmanager
def cluster(address: str) -> Iterator[Place]:
    try:
        from distributed import Client
    except ImportError:
        raise CupgymError("--scheduler needs Dask. Install it with: pip install 'cupgym[cluster]'") from None
    try:
        client = Client(address, timeout=_CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CupgymError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Give the address that it printed."
        ) from None

    def slots() -> int:
        try:
            if client.status == "running":
                return int(sum(client.nthreads().values()))
        except OSError:
            pass
        raise CupgymError(f"Lost the Dask scheduler at {address}. Run the sweep again to carry on.")

    with client:
        if not slots():
            logging.getLogger(__name__).warning("The cluster has no workers yet. Waiting for one.")
        yield Place(partial(client.get_executor(pure=False).submit, run_on_worker), slots)
