"""Recursion without the call stack, for expressions that are 100,000 levels deep."""

from collections.abc import Generator
from typing import Any, TypeVar

T = TypeVar("T")
Walk = Generator[Any, Any, T]


def run(walk: Walk[T]) -> T:
    """Drive a generator that makes a recursive call by writing `result = yield other_walk`."""
    stack: list[Walk[Any]] = [walk]
    result: Any = None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as stop:
            stack.pop()
            result = stop.value
    return result
