"""Says which extra to install when a library is missing."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        problem = f"{error}. Install the extra that this adapter needs: gatelatch[{extra}]"
        kind = ModuleNotFoundError if isinstance(error, ModuleNotFoundError) else ImportError
        raise kind(problem, name=error.name) from error
