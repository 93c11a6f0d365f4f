"""What an error means."""

from collections.abc import Iterable
from typing import Literal, get_args

ErrorKind = Literal["rounding", "bound", "estimate", "statistical"]
"""From the strongest: only rounding; a proven bound; an extrapolation; a 95% interval."""


def weakest(kinds: Iterable[ErrorKind]) -> ErrorKind:
    """Return the kind of the error of a result that is made of parts."""
    return max(kinds, key=get_args(ErrorKind).index, default="rounding")
