"""Time limits. Work notices one whenever it reports progress, and an alarm stops users' code."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import NamedTuple

from metalloc_gym.support.errors import NoAnswerError, guarded
from metalloc_gym.support.limits import check_number

# One call that has taken this share of the whole limit when its time is up has hung.
_HUNG = 0.25


class OutOfTime(BaseException):
    """Ends the innermost stage. Like Ctrl-C it is no Exception, so that no handler swallows it."""


class Clock(NamedTuple):
    began: float = 0.0
    seconds: float = math.inf
    share: float = math.inf  # of the seconds, at which the present stage ends

    @property
    def limited(self) -> bool:
        return self.seconds < math.inf

    @property
    def used(self) -> float:
        """The share of the limit that has passed."""
        return (time.monotonic() - self.began) / self.seconds


_clock: ContextVar[Clock] = ContextVar("clock", default=Clock())  # noqa: B039 (immutable)


def clock() -> Clock:
    return _clock.get()


def check_time() -> None:
    if (now := _clock.get()).limited and now.used > now.share:
        raise OutOfTime


def check_limit(seconds: float | None) -> None:
    if seconds is not None:
        check_number("time_limit", seconds, 1e-3, math.inf)


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Starts the clock. The work inside belongs in `stage`s, each of which may be cut short."""
    check_limit(seconds)
    if seconds is None or seconds == math.inf:
        yield
        return
    token = _clock.set(Clock(time.monotonic(), float(seconds)))
    try:
        with _alarm(min(max(seconds / 100, 0.02), 1)):
            yield
    finally:
        _clock.reset(token)


@contextmanager
def stage(share: float) -> Iterator[None]:
    """Leave the block once this share of the limit has passed. Without a limit it runs out."""
    outer = _clock.get()
    token = _clock.set(outer._replace(share=min(share, outer.share)))
    try:
        yield
    except OutOfTime:
        pass
    finally:
        _clock.reset(token)


def portion(share: float) -> AbstractContextManager[None]:
    """A stage that may take this share of the time that the present one has left."""
    now = _clock.get()
    return stage(now.used + share * (now.share - now.used))


@contextmanager
def _alarm(interval: float) -> Iterator[None]:
    """Only the main thread gets signals, and Windows has no alarm."""
    if threading.current_thread() is not threading.main_thread() or not hasattr(signal, "SIGALRM"):
        yield
        return
    running: FrameType | None = None
    since = 0.0

    def ring(_: int, frame: FrameType | None) -> None:
        nonlocal running, since
        while frame and frame.f_code is not guarded.__code__:
            frame = frame.f_back
        now = _clock.get()
        if frame is not running:
            running, since = frame, now.used
        # A call gets the time that tells a hang from slowness, but not beyond the whole limit.
        if frame and now.used > now.share:
            if now.used - since > _HUNG:
                raise NoAnswerError(f"gave no answer in {(now.used - since) * now.seconds:.3g} s")
            if now.used > 1:
                raise OutOfTime

    earlier = signal.signal(signal.SIGALRM, ring)
    timer = signal.setitimer(signal.ITIMER_REAL, interval, interval)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, earlier)
