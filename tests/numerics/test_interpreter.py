import gc
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import jaxtail as jt
from jaxtail.numerics.interpreter import with_room_to_trace
from jaxtail.numerics.public import public


@pytest.fixture
def collector():
    before = gc.get_threshold()
    yield
    gc.set_threshold(*before)


@pytest.mark.parametrize(("threshold", "within"), [(0, 0), (700, 200_000), (10**6, 10**6)])
def test_calls_that_overlap_leave_the_garbage_collector_as_it_was(collector, threshold, within):
    gc.set_threshold(threshold, 11, 12)
    has_started, may_end = threading.Event(), threading.Event()

    def second():
        has_started.set()
        may_end.wait()

    def first():
        pool.submit(with_room_to_trace, second)
        has_started.wait()
        return gc.get_threshold()[0]

    with ThreadPoolExecutor(1) as pool:
        seen = with_room_to_trace(first)
        may_end.set()
    assert (seen, gc.get_threshold()) == (within, (threshold, 11, 12))


def test_a_public_call_raises_the_threshold_and_restores_it_even_if_it_fails(collector):
    gc.set_threshold(700, 11, 12)
    assert public(lambda: gc.get_threshold()[0])() == 200_000
    with pytest.raises(ValueError, match="at least 2 claims"):
        jt.hill([1.0])
    assert gc.get_threshold() == (700, 11, 12)
