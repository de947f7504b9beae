import gc
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import jaxtail as jt
from jaxtail.numerics.interpreter import with_room_to_trace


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


def test_so_does_a_call_that_fails(collector):
    gc.set_threshold(700, 11, 12)
    with pytest.raises(ValueError, match="at least 2 claims"):
        jt.hill([1.0])
    assert gc.get_threshold() == (700, 11, 12)
