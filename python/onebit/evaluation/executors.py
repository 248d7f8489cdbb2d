"""Running numbered jobs here, on local cores or on a Dask cluster, with results in order.

Only a few jobs are under way at once, so memory does not grow with their number.
"""

import collections
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Collection, Generator, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from types import ModuleType
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from .._utils.blas import one_blas_thread
from .._utils.checks import check_integer

Result = TypeVar("Result")

MAX_WORKERS = 1024
_JOBS_PER_WORKER = 4
_CLUSTER_WAIT_SECONDS = 60  # for a first worker, or for one to replace the last
_CONNECT_SECONDS = 10

_job: Callable[[int], Any]  # set in each local worker process


def map_in_order(
    job: Callable[[int], Result],
    indices: range,
    workers: int | None,
    scheduler: str | None,
    own_modules: Collection[ModuleType] = (),
) -> Generator[Result, None, None]:
    """Yield `job(index)` for each index. Closing the generator abandons the rest.

    What the job needs of `own_modules` is sent to a cluster, whose workers may not have them.
    """
    if scheduler is not None:
        if workers is not None:
            raise ValueError("give either workers or a scheduler: a cluster has its own workers")
        return _on_cluster(job, indices, scheduler, own_modules)
    wanted = len(os.sched_getaffinity(0)) if workers is None else workers
    count = min(check_integer("workers", wanted, 1, MAX_WORKERS), len(indices))
    if count <= 1 or multiprocessing.current_process().daemon:  # a daemon may have no children
        return _here(job, indices)
    return _on_cores(job, indices, count)


def _here(job: Callable[[int], Result], indices: range) -> Generator[Result, None, None]:
    with one_blas_thread():
        yield from map(job, indices)


def _submitted_ahead(
    submit: Callable[[int], Any], indices: range, workers: Callable[[], int]
) -> Iterator[Any]:
    """Each index's future, in order, with enough later ones submitted to keep the workers busy."""
    pending: collections.deque = collections.deque()
    for index in indices:
        pending.append(submit(index))
        while len(pending) > _JOBS_PER_WORKER * workers():
            yield pending.popleft()
    yield from pending


def _on_cores(
    job: Callable[[int], Result], indices: range, workers: int
) -> Generator[Result, None, None]:
    # Forked, because any other start runs the user's script again unless it guards against that.
    context = multiprocessing.get_context("fork")
    abandoned = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _start_worker, (job, *abandoned))
    try:
        for future in _submitted_ahead(lambda i: pool.submit(_run, i), indices, lambda: workers):
            yield future.result()
        pool.shutdown()
    except BrokenProcessPool:
        raise OSError("a worker process was killed, perhaps for lack of memory") from None
    finally:
        for end in abandoned:
            end.close()
        pool.shutdown()


def _start_worker(job: Callable[[int], Any], listening_end: Any, parents_end: Any) -> None:
    global _job
    _job = job
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # A fork leaves OpenMP's threads behind, so a user's function would wait for them for ever.
    threadpool_limits(1)
    if torch := sys.modules.get("torch"):
        torch.set_num_threads(1)
    parents_end.close()

    def exit_when_abandoned() -> None:  # the pipe also closes if the parent is killed
        listening_end.poll(None)
        os._exit(1)

    threading.Thread(target=exit_when_abandoned, daemon=True).start()


def _run(index: int) -> Any:
    return _job(index)


def _on_cluster(
    job: Callable[[int], Result], indices: range, address: str, own_modules: Collection[ModuleType]
) -> Generator[Result, None, None]:
    try:
        import distributed
        from distributed.comm import CommClosedError
    except ModuleNotFoundError:
        raise ModuleNotFoundError("a scheduler needs Dask: pip install distributed") from None

    shipment = _serialized(job, own_modules)
    with distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False) as client:

        def result(future: Any) -> Result:
            while True:
                try:
                    return future.result(timeout=1)
                except distributed.TimeoutError:  # not the built-in one before Python 3.11
                    wait_for_a_worker()

        def wait_for_a_worker() -> None:
            try:
                client.wait_for_workers(1, timeout=_CLUSTER_WAIT_SECONDS)
            except distributed.TimeoutError:
                raise OSError(f"the cluster at {address} has no workers") from None

        # Sent once, as a task: unlike scattered data, a task's result outlives its worker.
        shared = client.submit(pickle.loads, shipment, pure=False)
        try:
            for future in _submitted_ahead(
                lambda index: client.submit(_run_on_one_thread, shared, index, pure=False),
                indices,
                lambda: max(sum(client.nthreads().values()), 1),
            ):
                yield result(future)
        except (distributed.KilledWorker, distributed.CancelledError, CommClosedError) as error:
            raise OSError(f"the cluster at {address} failed: {error}") from None


def _serialized(job: Callable[[int], Any], own_modules: Collection[ModuleType]) -> bytes:
    import cloudpickle  # it comes with Dask

    known = cloudpickle.list_registry_pickle_by_value()
    added = {module for module in own_modules if module.__name__ not in known}
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(job)
    except (TypeError, pickle.PicklingError) as error:
        raise ValueError(f"a precoder cannot be sent to the cluster: {error}") from error
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _run_on_one_thread(job: Callable[[int], Result], index: int) -> Result:
    with one_blas_thread():
        return job(index)
