from functools import cache

import pytest

from jaxclsim.solvers import compiling

LEVEL = "xla_backend_optimization_level"


@pytest.fixture
def offer(monkeypatch):
    def options(**wanted):
        monkeypatch.setattr(compiling, "CPU_OPTIONS", wanted)
        monkeypatch.setattr(compiling, "_known", cache(compiling._known.__wrapped__))

    return options


def test_an_option_that_xla_has_dropped_takes_no_other_with_it(offer):
    offer(xla_of_another_release=True, **{LEVEL: 1})
    assert compiling.options() == ((LEVEL, 1),)
    with compiling.in_haste(True):
        assert compiling.options() == ((LEVEL, 0),)


def test_haste_brings_back_no_option_that_is_not_known(offer):
    offer(xla_cpu_parallel_codegen_split_count=2)
    with compiling.in_haste(True):
        assert LEVEL not in dict(compiling.options())
