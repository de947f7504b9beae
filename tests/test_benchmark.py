import inspect

import jaxtail as jt
from experiments.benchmark.first_calls import CALLS, TIMED_ELSEWHERE


def test_the_first_call_of_every_public_function_is_timed():
    functions = {name for name in jt.__all__ if inspect.isfunction(getattr(jt, name))}
    assert {*CALLS, *TIMED_ELSEWHERE} == functions
    assert all(f"jt.{name}(" in call.code for name, call in CALLS.items())
