import threading
import time
from functools import partial

import pytest
import scipy.linalg  # noqa: F401  (loads the BLAS whose limit counts)
from threadpoolctl import threadpool_limits

from stan_free_models.sampling.threads import side_by_side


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
