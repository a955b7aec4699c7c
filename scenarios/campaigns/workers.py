"""Where cells are played: on local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Generator
from concurrent.futures import CancelledError, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool

from protocols import InputError
from scenarios.campaigns.cells import Played, Task, play_cell
from scenarios.user_code.locating import lend_path


def on_processes(tasks: list[Task], workers: int | None) -> Generator[Played, None, None]:
    workers = min(workers or os.cpu_count() or 1, len(tasks))
    if workers <= 1:
        yield from map(play_cell, tasks)
        return
    lend_path([])  # the workers find the user's files for themselves
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _serve)
    try:
        for future in as_completed([pool.submit(play_cell, task) for task in tasks]):
            yield future.result()
    except BrokenProcessPool:
        raise InputError(
            "a worker process died; the finished cells are saved, so run it again"
        ) from None
    finally:
        running = list(pool._processes.values())
        pool.shutdown(wait=False, cancel_futures=True)
        for process in running:  # else an interruption would wait for the cells in hand
            process.terminate()


def _serve() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def watch() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def on_cluster(tasks: list[Task], address: str) -> Generator[Played, None, None]:
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs the extra: install expert-evaluators[dask]") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"the Dask scheduler at {address} cannot be reached: {error}") from None
    with client:
        try:
            for future in distributed.as_completed(
                client.map(play_cell, tasks, pure=False), loop=client.loop
            ):
                yield future.result()
        except (distributed.KilledWorker, CancelledError, OSError) as error:
            raise InputError(
                f"the cluster failed ({error}); the finished cells are saved"
            ) from None
