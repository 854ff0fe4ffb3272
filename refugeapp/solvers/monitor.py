"""How long work reports its progress, and hears that it should stop."""

import copy
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from refugeapp.errors import CancelledError

PARTIAL_SECONDS = 0.12
LONGEST_WAIT = 0.25


class Monitor:
    """`listener(fraction done, partial result or None)` is called on the thread that does the work."""

    def __init__(
        self, listener: Callable[[float, Any], None] | None = None, threads: int | None = None, *, partials: bool = True
    ) -> None:
        self.listener, self.threads, self.partials = listener, threads, partials
        self._next_partial = 0.0
        # While this is cleared, the work pauses at each check, and leaves Python to whoever cleared it.
        self.right_of_way: threading.Event | None = None
        # Called with True when the work begins to wait for a kernel to be compiled, and with False afterwards.
        self.on_preparing: Callable[[bool], None] = lambda waiting: None
        self.stop = np.zeros(1, dtype=np.int64)  # the kernels poll this

    def cancel(self) -> None:
        self.stop[0] = 1

    def check(self) -> None:
        if self.right_of_way and not self.right_of_way.is_set() and not self.stop[0]:
            self.right_of_way.wait(LONGEST_WAIT)
        if self.stop[0]:
            raise CancelledError

    def report(self, fraction: float, partial: Callable[[], Any] | None = None, *, at_once: bool = False) -> None:
        """`partial` makes the result so far; it is called only now and then, and if somebody listens."""
        self.check()
        if not self.listener:
            return
        began, result = time.monotonic(), None
        if partial and self.partials and (at_once or began >= self._next_partial):
            result = partial()
            self._next_partial = time.monotonic() + PARTIAL_SECONDS + 10 * (time.monotonic() - began)
        self.listener(min(1.0, fraction), result)

    def part(self, begin: float, end: float) -> "Monitor":
        """For a stage of the work, whose progress runs between these shares of the whole."""
        part, listener = copy.copy(self), self.listener
        part.listener = listener and (lambda fraction, result: listener(begin + fraction * (end - begin), result))
        return part

    def without_results(self) -> "Monitor":
        """For a stage whose results are not those of the whole."""
        part = copy.copy(self)
        part.partials = False
        return part

    def quiet(self) -> "Monitor":
        """For a part of the work: it stops with the whole, and reports nothing."""
        part = copy.copy(self)
        part.listener = None
        return part
