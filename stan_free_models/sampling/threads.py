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

_spare_cores = threading.Semaphore(min(cpu_count(), MOST_THREADS) - 1)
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
        _this_thread.limited = True
        try:
            work(lambda: None)
        finally:
            _spare_cores.release()

    def recruit() -> None:
        for _ in range(MOST_THREADS):
            if _spare_cores.acquire(blocking=False):
                helpers.append(pool.submit(help_out))

    with one_blas_thread(), ThreadPoolExecutor(MOST_THREADS) as pool:
        work(recruit)
    for helper in helpers:
        helper.result()
    return [results[index] for index in range(len(results))]


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """That is faster for small matrices, and rounds alike on any number of cores. The outermost caller sets it."""
    if getattr(_this_thread, "limited", False):
        yield
        return
    from threadpoolctl import threadpool_limits  # executors load this module without it

    _this_thread.limited = True
    try:
        with threadpool_limits(1):
            yield
    finally:
        _this_thread.limited = False
