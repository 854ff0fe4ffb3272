"""How long work reports its progress, and hears that it should stop."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from refugeapp.errors import CancelledError


class Monitor:
    """`listener(fraction done, partial result or None)` is called on the thread that does the work."""

    def __init__(self, listener: Callable[[float, Any], None] | None = None, threads: int | None = None) -> None:
        self.listener = listener
        self.threads = threads
        self.stop = np.zeros(1, dtype=np.int64)  # the kernels poll this

    def cancel(self) -> None:
        self.stop[0] = 1

    def check(self) -> None:
        if self.stop[0]:
            raise CancelledError

    def report(self, fraction: float, partial: Callable[[], Any] | None = None) -> None:
        """`partial` makes the result so far; it is called only if somebody listens."""
        self.check()
        if self.listener:
            self.listener(min(1.0, fraction), partial() if partial else None)

    def quiet(self) -> "Monitor":
        """For a part of the work: it stops with the whole, and reports nothing."""
        part = copy.copy(self)
        part.listener = None
        return part
