"""How a statement is refused: the cause is raised where it is found, and the place added later."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from qiskit.exceptions import QiskitError

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers.limits import excess


class StatementError(Exception):
    """The statement at hand cannot be read."""


@contextmanager
def located(place: Callable[[], str]) -> Iterator[None]:
    """Turn a failure inside the block into an `InvalidInputError` that begins with `place()`."""
    try:
        yield
    except InvalidInputError:
        raise
    except RecursionError:
        raise InvalidInputError(
            f"{place()}: expressions or blocks are nested too deeply."
        ) from None
    except ZeroDivisionError:
        raise InvalidInputError(f"{place()}: division by zero.") from None
    # The last two come from the program's own arithmetic, such as sqrt(-1) or exp(1000).
    except (StatementError, QiskitError, OverflowError, ValueError) as error:
        cause = error.message if isinstance(error, QiskitError) else str(error)
        cause = cause[:300].rstrip(".")
        raise InvalidInputError(f"{place()}: {cause}{'.' * (cause[-1:] != '?')}") from error


def check_limit(amount: int, limit: str, what: str) -> None:
    """Refuse an `amount` of `what` that is above the constant of `limits` named `limit`."""
    if complaint := excess(amount, limit, what):
        raise StatementError(complaint)
