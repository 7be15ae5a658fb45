"""Sharing this machine's cores among fits and chains, whose compiled density runs without the interpreter's lock.

Threads, because forking a process that talks to Spark is not safe, and a new one would load the model again.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from multiprocessing import cpu_count
from typing import Any, TypeVar

MOST_THREADS = 3  # about a third of a fit holds the interpreter's lock

Item = TypeVar("Item")

_this_thread = threading.local()


@dataclass(frozen=True)
class Cores:
    """What the outermost caller shares with all that it starts."""

    spare: threading.Semaphore
    blas: Any  # threadpoolctl's controller
    interrupted: threading.Event = field(default_factory=threading.Event)


def side_by_side(calls: Iterable[Callable[[], Item]]) -> list[Item]:
    """The results, in order. The caller works too, and gets help whenever a core is free, so calls may nest."""
    waiting, turn, stop = enumerate(calls), threading.Lock(), threading.Event()
    results: dict[int, Item] = {}
    helpers: list[Future[None]] = []

    def work(before_each: Callable[[], None]) -> None:
        try:
            while not stop.is_set():
                if cores.interrupted.is_set():
                    raise KeyboardInterrupt
                with turn:
                    index, call = next(waiting, (0, None))
                if not call:
                    break
                before_each()
                results[index] = call()
        finally:  # none is left, or one has failed
            stop.set()

    def help_out() -> None:
        _this_thread.cores = cores
        try:
            cores.blas.limit(limits=1)  # MKL's limit holds for one thread alone
            work(lambda: None)
        finally:
            cores.spare.release()

    def recruit() -> None:
        for _ in range(MOST_THREADS):
            if cores.spare.acquire(blocking=False):
                helpers.append(pool.submit(help_out))

    with one_blas_thread() as cores, ThreadPoolExecutor(MOST_THREADS) as pool:
        try:
            work(recruit)
            wait(helpers)
        except KeyboardInterrupt:
            cores.interrupted.set()
            raise
    for helper in helpers:
        helper.result()
    return [results[index] for index in range(len(results))]


@contextmanager
def one_blas_thread() -> Iterator[Cores]:
    """That is faster for small matrices, and rounds alike on any number of cores.

    Yields the cores that BLAS gives up, so a limit such as OMP_NUM_THREADS holds here too.
    """
    if outer := getattr(_this_thread, "cores", None):
        yield outer
        return
    from threadpoolctl import ThreadpoolController  # executors load this module without it

    blas = ThreadpoolController().select(user_api="blas")
    count = min((library["num_threads"] for library in blas.info()), default=cpu_count())
    with blas.limit(limits=1):
        _this_thread.cores = Cores(threading.Semaphore(min(count, MOST_THREADS) - 1), blas)
        try:
            yield _this_thread.cores
        finally:
            _this_thread.cores = None
