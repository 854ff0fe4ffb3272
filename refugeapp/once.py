"""Things that are built on first use and shared among threads.

`functools.cache` and `cached_property` let two threads each build their own, and then drop one of the two.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar

T = TypeVar("T")
P = ParamSpec("P")


class Shelf:
    """Keeps one value for each key. A thread waits only for the key that it asked for."""

    def __init__(self) -> None:
        self._values: dict[Any, Any] = {}
        self._locks: dict[Any, threading.Lock] = {}

    def get(self, key: Any, build: Callable[[], T]) -> T:
        if key not in self._values:
            with self._locks.setdefault(key, threading.Lock()):
                if key not in self._values:
                    self._values[key] = build()
        return self._values[key]


def once(function: Callable[P, T]) -> Callable[P, T]:
    """The function runs once for each set of arguments."""
    shelf = Shelf()

    @functools.wraps(function)
    def kept(*args: P.args, **keywords: P.kwargs) -> T:
        return shelf.get((args, *keywords.items()), lambda: function(*args, **keywords))

    return kept


class once_property(Generic[T]):
    """The method runs once for each object."""

    def __init__(self, method: Callable[[Any], T]) -> None:
        self._method, self.__doc__ = method, method.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        name, attributes = self._method.__name__, vars(instance)
        # From now on the attribute hides this descriptor.
        attributes[name] = value = attributes.setdefault("_shelf", Shelf()).get(name, lambda: self._method(instance))
        return value
