import contextvars
import gc

import pytest

from jaxtail.numerics.compiling import running_once


@pytest.mark.parametrize(("threshold", "within"), [(0, 0), (700, 200_000), (10**6, 10**6)])
def test_jobs_that_overlap_leave_the_garbage_collector_as_it_was(threshold, within):
    before, jobs = gc.get_threshold(), [(contextvars.copy_context(), running_once()) for _ in range(2)]
    gc.set_threshold(threshold, 11, 12)
    try:
        for context, job in jobs:
            context.run(job.__enter__)
        assert gc.get_threshold()[0] == within
        # The first to start ends first, as it may on another thread.
        for context, job in jobs:
            context.run(job.__exit__, None, None, None)
        assert gc.get_threshold() == (threshold, 11, 12)
    finally:
        gc.set_threshold(*before)
