import os
import signal
import threading
import time
from functools import partial

import numpy as np
import pytest
import scipy.linalg  # noqa: F401  (loads the BLAS whose limit counts)
from threadpoolctl import threadpool_limits

from stan_free_models.sampling import nuts
from stan_free_models.sampling.threads import few_at_a_time, side_by_side


@pytest.fixture(autouse=True)
def two_cores():
    with threadpool_limits(2, "blas"):
        yield


def test_with_one_core_the_caller_does_all():
    with threadpool_limits(1, "blas"):
        assert set(side_by_side([lambda: time.sleep(0.01) or threading.get_ident()] * 5)) == {threading.get_ident()}


def test_two_calls_run_at_once():
    both = threading.Barrier(2, timeout=60)
    assert sorted(side_by_side([both.wait, both.wait])) == [0, 1]


def test_a_few_calls_at_a_time_keep_their_order_and_the_next_wait_for_their_reader():
    called = []
    results = few_at_a_time((lambda number=number: called.append(number) or number for number in range(7)), 3)
    assert [next(results) for _ in range(3)] == sorted(called) == [0, 1, 2]
    assert list(results) == [3, 4, 5, 6]


def test_nested_calls_keep_their_order():
    rows = side_by_side(partial(side_by_side, [partial(pow, n, k) for k in range(5)]) for n in range(20))
    assert rows == [[n**k for k in range(5)] for n in range(20)]


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_in_either_thread_reaches_the_caller(failing):
    both = threading.Barrier(2, timeout=60)

    def call(index):
        both.wait()
        return 1 / (index - failing)

    with pytest.raises(ZeroDivisionError):
        side_by_side(partial(call, index) for index in range(2))


def test_an_interrupt_ends_the_nested_calls_of_a_helper_too():
    both, caller, begun = threading.Barrier(2, timeout=60), threading.get_ident(), []

    def call():
        both.wait()
        if threading.get_ident() == caller:
            raise KeyboardInterrupt
        side_by_side([lambda: begun.append(time.sleep(0.01))] * 1000)

    with pytest.raises(KeyboardInterrupt):
        side_by_side([call, call])
    assert len(begun) < 1000


def test_an_interrupt_within_a_chain_reaches_the_caller():
    calls = []

    def density(x):
        calls.append(None)
        if len(calls) == 2000:
            os.kill(os.getpid(), signal.SIGINT)
        return -x @ x / 2, -x

    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            model = nuts.Compiled([], density, ["x"], lambda x: [x])
            nuts.sample(model, {}, np.ones((1, 2)), np.random.default_rng(0), tune=20, draws=200_000)
    finally:
        signal.signal(signal.SIGINT, before)
