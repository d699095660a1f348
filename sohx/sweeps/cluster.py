"""The Dask cluster behind a sweep: the user's own, or a local one."""

import logging
import os
import queue
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from sohx import arguments
from sohx.errors import InputError, RunError
from sohx.machine import limits
from sohx.sweeps.members import Index
from sohx.version import __version__

_CONNECT_SECONDS = 15


class WorkerDied(RunError):
    """A task whose worker died each time that it was tried."""


def check_cluster(client: Any, workers: int | None) -> None:
    if workers is not None:
        arguments.integer("workers", workers, at_least=1)
        if client is not None:
            raise InputError("workers sizes the local cluster, and cannot go with a client or scheduler.")
    if not (client is None or isinstance(client, str) or hasattr(client, "scheduler_info")):
        raise InputError(f"client must be a dask Client or the address of a scheduler, not {client!r}")


@contextmanager
def connect(
    client: Any, workers: int | None, members: int, *, on_gpus: bool = False
) -> Iterator[tuple[Any, int]]:
    """A client, and how many threads each member may use. What was started here is stopped on leaving."""
    from distributed import Client, LocalCluster

    if isinstance(client, Client):
        yield client, 1  # dask gives each task one thread
        return
    with ExitStack() as stack:
        if client is None:
            cpus, gpus = max(1, int(limits.cpu_share())), _visible_gpus() if on_gpus else []
            workers = min(workers or len(gpus) or cpus, members)
            stack.enter_context(_clean_start())
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,  # a simulation refuses a grid that does not fit, and has nothing to spill
                silence_logs=logging.CRITICAL,
            )
            connected = stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
            connected.run(_leave_ctrl_c_to_the_driver)
            if gpus:  # a callback, so that a worker that is started again gets its GPU back
                connected.register_worker_callbacks(partial(_take_gpu, gpus))
            yield connected, max(1, min(cpus // workers, limits.default_threads()))
            return
        try:
            connected = Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no dask scheduler answers at {client!r} ({error}). Check the address."
            ) from error
        yield stack.enter_context(connected), 1


def _visible_gpus() -> list[str]:
    """This process's GPUs, by the names that CUDA_VISIBLE_DEVICES knows them by."""
    from sohx.backends.cuda.device import count_devices

    count, listed = count_devices(), os.environ.get("CUDA_VISIBLE_DEVICES")
    return [name.strip() for name in listed.split(",")][:count] if listed else list(map(str, range(count)))


def _take_gpu(gpus: list[str], dask_worker: Any) -> None:
    """Hide the other GPUs from a worker. A local cluster names its workers 0, 1, 2 and so on."""
    os.environ["CUDA_VISIBLE_DEVICES"] = gpus[dask_worker.name % len(gpus)]


def _leave_ctrl_c_to_the_driver() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _clean_start() -> Iterator[None]:
    """Keep new workers from running the user's script again, and dask from changing its environment."""
    main, environment = vars(sys.modules["__main__"]), dict(os.environ)
    hidden: dict[str, Any] = {name: main[name] for name in ("__file__", "__spec__") if name in main}
    main.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        main.update(hidden)
        for name in set(os.environ) - set(environment):
            del os.environ[name]
        os.environ.update(environment)


def run_tasks(
    client: Any, task: Callable[[Index], Any], indices: Iterable[Index], waiting: Callable[[], None]
) -> Iterator[tuple[Index, Any]]:
    """The result of `task` for each index, or WorkerDied, as each ends. `waiting` is called now and then."""
    indices, suspects = list(indices), []
    for index, result in _as_completed(client, task, indices, waiting):
        if isinstance(result, WorkerDied) and len(indices) > 1:
            suspects.append(index)
        else:
            yield index, result
    # Dask may blame a task for one that shared its worker, so each is tried once more on its own.
    for index in suspects:
        yield from _as_completed(client, task, [index], waiting)


def _sealed(task: Callable[[Index], Any]) -> Callable[[Index], Any]:
    """The task in a form that unpickles without sohx: dask shuts down a worker that cannot unpickle one."""
    import cloudpickle

    parcel, version = cloudpickle.dumps(task), __version__

    def unseal(index: tuple) -> object:
        import pickle

        import sohx.version

        if sohx.version.__version__ != version:
            raise ImportError(f"it has sohx {sohx.version.__version__}")
        return pickle.loads(parcel)(index)

    return unseal


def _as_completed(
    client: Any, task: Callable[[Index], Any], indices: list[Index], waiting: Callable[[], None]
) -> Iterator[tuple[Index, Any]]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    running = dict(zip(client.map(_sealed(task), indices, key="sohx", pure=False), indices, strict=True))
    for future in running:
        future.add_done_callback(ended.put)
    try:
        while running:
            waiting()
            try:
                future = ended.get(timeout=0.2)
            except queue.Empty:
                continue
            index = running.pop(future)
            try:
                result = future.result()
            except KilledWorker:
                result = WorkerDied("its worker died each time that it was tried; it may be short of memory")
            except ImportError as error:
                raise RunError(
                    f"a worker cannot run the case: {error}. Install sohx {__version__} on all workers."
                ) from error
            except (CancelledError, OSError) as error:
                raise RunError(
                    f"the dask scheduler was lost, or cancelled the work ({error}). Finished runs are "
                    "kept; go on with --resume (resume=True)."
                ) from error
            future.release()
            yield index, result
    finally:
        for future in running:
            future.release()
