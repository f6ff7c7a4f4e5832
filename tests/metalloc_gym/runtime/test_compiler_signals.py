"""A signal that arrives inside one of llvmlite's callbacks is not lost."""

import signal
import threading
from contextlib import contextmanager

import numba
import numpy as np
import pytest
from llvmlite.binding import ExecutionEngine

from metalloc_gym import OnlineAlgorithm, compiled_field
from metalloc_gym.online.ode.velocity_compiler import prepare
from metalloc_gym.runtime.jit import kernel
from metalloc_gym.runtime.signals import deferred_stop, interrupt, on_signals
from metalloc_gym.support.errors import Interrupted


@pytest.fixture
def send_in_callback(monkeypatch, tmp_path):
    """Both callbacks of LLVM's object cache begin by looking up their module."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    real, waiting = ExecutionEngine._find_module_ptr, []

    def find(*arguments):
        if waiting:
            signal.raise_signal(waiting.pop())
        return real(*arguments)

    monkeypatch.setattr(ExecutionEngine, "_find_module_ptr", find)
    return waiting.append


@contextmanager
def handling(number, handler):
    earlier = signal.signal(number, handler)
    try:
        yield
        assert signal.getsignal(number) is handler
    finally:
        signal.signal(number, earlier)


def double(x):
    return 2 * x


@pytest.mark.parametrize("cached", [False, True], ids=["compiling", "loading"])
def test_ctrl_c_reaches_a_python_caller_and_the_kernel_still_works(cached, send_in_callback):
    if cached:
        kernel(double)(1)
    doubled = kernel(double)
    send_in_callback(signal.SIGINT)
    with handling(signal.SIGINT, signal.default_int_handler), pytest.raises(KeyboardInterrupt):
        doubled(1)
    assert doubled(2) == 4
    assert bool(doubled.stats.cache_hits) or not cached


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_command_lines_handler_stops_a_field_before_it_is_compiled(number, send_in_callback):
    class Still(OnlineAlgorithm):
        @compiled_field
        def velocity(self, x, request):
            return np.zeros(len(x))

    send_in_callback(number)
    with on_signals(interrupt), pytest.raises(Interrupted) as stopped:
        prepare(Still.__new__(Still), 2, 2)
    assert stopped.value.signal == number


def test_a_long_compilation_ends_at_its_next_pass(send_in_callback):
    first, second = numba.njit(double), numba.njit(double)
    both = numba.njit(lambda x: second(first(x)))
    send_in_callback(signal.SIGTERM)
    with on_signals(interrupt), pytest.raises(Interrupted):
        both(1)
    assert not second.signatures and not both.signatures
    assert both(1) == 4


def test_an_ordinary_exception_from_the_callers_alarm_gets_through(send_in_callback):
    def ring(*_):
        raise TimeoutError("rang")

    inner = numba.njit(double)
    send_in_callback(signal.SIGALRM)
    with handling(signal.SIGALRM, ring), pytest.raises(TimeoutError, match="rang"):
        numba.njit(lambda x: inner(inner(x) + 0.5))(1)


def test_a_handler_that_does_not_raise_is_called_once(send_in_callback):
    send_in_callback(signal.SIGTERM)
    with deferred_stop() as stop:
        assert kernel(double)(1) == 2
    assert stop.received == [signal.SIGTERM]


def test_another_thread_may_compile():
    results = []
    thread = threading.Thread(target=lambda: results.append(numba.njit(double)(1)))
    thread.start()
    thread.join(60)
    assert results == [2]
