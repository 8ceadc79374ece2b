"""Doing jobs on a Dask cluster."""

import asyncio
import errno
import logging
import shutil
import tempfile
import uuid
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from pathlib import Path

from distributed import Client, Future, KilledWorker, Worker, WorkerPlugin, as_completed, get_worker
from distributed.client import ClosedClientError

from market_sim.errors import InputError
from market_sim.sweeps.job import Job, Record, execute, failure
from market_sim.sweeps.local import Finished
from market_sim.sweeps.parcel import Parcel

CONNECT_S = 10
MOST_SUBMITTED = 5000
_LOST = (CancelledError, ClosedClientError, OSError)


class _Delivery(WorkerPlugin):
    """The scheduler hands it to each worker once, and to any that joins later."""

    def __init__(self, parcel: Parcel) -> None:
        self.name, self._parcel = f"market-sim-{uuid.uuid4().hex}", parcel

    def setup(self, worker: Worker) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="market-sim-", dir=worker.local_directory))
        self.places = self._parcel.unpack(self._folder)

    def teardown(self, worker: Worker) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


def _is_news(record: logging.LogRecord) -> bool:
    """A client that is closed while it tries to reconnect logs a traceback of that."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


def connect(address: str) -> Client:
    logging.getLogger("distributed.client").addFilter(_is_news)
    try:
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: cannot reach a Dask scheduler there: {error}") from None


def on_cluster(jobs: Sequence[Job], parcel: Parcel, client: Client, most_at_once: int | None) -> Finished:
    delivery, waiting = _Delivery(parcel), iter(jobs)
    submitted: dict[Future, Job] = {}
    completed = as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for job in islice(waiting, count):
            future = client.submit(_execute, job, delivery.name, key=f"run-{uuid.uuid4().hex}")
            submitted[future] = job
            completed.add(future)

    try:
        _deliver(client, delivery)
        submit(most_at_once or MOST_SUBMITTED)
        for future in completed:
            yield submitted.pop(future), _record(future)
            future.release()
            submit(1)
    except _LOST as error:
        advice = "the Dask scheduler was lost. Finished runs are saved, and the same command does the rest"
        raise OSError(errno.ECONNRESET, advice) from error
    finally:
        if client.status == "running":
            with suppress(Exception):
                client.cancel(list(submitted))
                client.unregister_worker_plugin(delivery.name)


def _deliver(client: Client, delivery: _Delivery) -> None:
    try:
        client.register_plugin(delivery)
    except ImportError as error:
        raise InputError(f"the scheduler and each worker need market-sim[dask] installed: {error}") from None
    if not client.nthreads():
        logging.getLogger(__name__).warning("The scheduler has no workers yet. The sweep waits for one.")


def _execute(job: Job, delivery: str) -> Record:
    plugin = get_worker().plugins[delivery]
    assert isinstance(plugin, _Delivery)
    return execute(job, plugin.places)


def _record(future: Future) -> Record:
    try:
        return future.result()
    except KilledWorker:
        return failure("each Dask worker that tried this run died. Memory may have run out")
    except _LOST:
        raise
    except Exception as error:
        return failure(f"{type(error).__name__}: {error}")
