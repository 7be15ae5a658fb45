"""Sharing this machine's cores among fits and chains, whose compiled density runs without the interpreter's lock.

Threads, because forking a process that talks to Spark is not safe, and a new one would load the model again.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing import cpu_count
from typing import TypeVar

MOST_THREADS = 3  # about a third of a fit holds the interpreter's lock

Item = TypeVar("Item")

_this_thread = threading.local()


def side_by_side(calls: Iterable[Callable[[], Item]]) -> list[Item]:
    """The results, in order. The caller works too, and gets help whenever a core is free, so calls may nest."""
    waiting, turn, stop = enumerate(calls), threading.Lock(), threading.Event()
    results: dict[int, Item] = {}
    helpers: list[Future[None]] = []

    def work(before_each: Callable[[], None]) -> None:
        try:
            while not stop.is_set():
                with turn:
                    index, call = next(waiting, (0, None))
                if not call:
                    break
                before_each()
                results[index] = call()
        finally:  # none is left, or one has failed
            stop.set()

    def help_out() -> None:
        _this_thread.spare_cores = spare_cores
        try:
            work(lambda: None)
        finally:
            spare_cores.release()

    def recruit() -> None:
        for _ in range(MOST_THREADS):
            if spare_cores.acquire(blocking=False):
                helpers.append(pool.submit(help_out))

    with one_blas_thread() as spare_cores, ThreadPoolExecutor(MOST_THREADS) as pool:
        work(recruit)
    for helper in helpers:
        helper.result()
    return [results[index] for index in range(len(results))]


@contextmanager
def one_blas_thread() -> Iterator[threading.Semaphore]:
    """That is faster for small matrices, and rounds alike on any number of cores.

    Yields the cores that BLAS gives up, so a limit such as OMP_NUM_THREADS holds here too.
    """
    if outer := getattr(_this_thread, "spare_cores", None):
        yield outer
        return
    from threadpoolctl import ThreadpoolController  # executors load this module without it

    blas = ThreadpoolController().select(user_api="blas")
    cores = min((library["num_threads"] for library in blas.info()), default=cpu_count())
    with blas.limit(limits=1):
        _this_thread.spare_cores = threading.Semaphore(min(cores, MOST_THREADS) - 1)
        try:
            yield _this_thread.spare_cores
        finally:
            _this_thread.spare_cores = None
