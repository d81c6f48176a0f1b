"""A cache for functions of a class."""

from collections.abc import Callable
from functools import cache
from typing import TypeVar, cast

K = TypeVar("K")
R = TypeVar("R")


def per_class(function: Callable[[type[K]], R]) -> Callable[[type[K]], R]:
    """`functools.cache` that keeps the signature: mypy takes a frozen dataclass's class to be unhashable."""
    return cast(Callable[[type[K]], R], cache(function))
