"""Sends a request again, inside a shared store's update, until it has the entries that it needs."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from .._log import describe
from .._runtime import Trap
from ._endpoint import Request, Response
from ._store_types import Store, StoreWrite
from ._waiting import Bell, Steps, Work, finished, steady

Send = Callable[[Request], Response]
Interrupted = Callable[[BaseException], None]

# A request needs another round only when what it reads depends on what it has read.
_MAX_ROUNDS = 100


def exchange(
    store: Store | None, send: Send, request: Request, interrupted: Interrupted | None = None
) -> Steps[Response]:
    """With `interrupted`, an update is seen through, since it may be taking a call's slots."""
    response = send(request)
    try:
        for _ in range(_MAX_ROUNDS):
            if store is None or response.get("fetch") is None:
                return response
            response = yield from _update(store, send, request, response, interrupted)
        raise RuntimeError("its entries kept changing")
    except Trap:
        raise
    except Exception as error:
        return send({**request, "store_error": describe(error)})


def _update(
    store: Store, send: Send, request: Request, asked: Response, interrupted: Interrupted | None
) -> Steps[Response]:
    keys = asked["fetch"]
    response: Response | None = None

    def change(values: Sequence[str | None]) -> list[StoreWrite]:
        nonlocal response
        response = None
        if work.is_cancelled:
            return []
        if len(values) != len(keys) or not all(isinstance(it, str | None) for it in values):
            raise TypeError("the store must give text or None for each key")
        response = send({**request, "entries": dict(zip(keys, values, strict=True))})
        return [StoreWrite(**it) for it in response.get("writes") or ()]

    work = Work(store.update, (list(keys), change), Bell())
    deadline = steady.now() + asked["timeout_ms"]
    try:
        while not (work.is_done or steady.has_passed(deadline)):
            try:
                yield from finished(work, deadline)
            except BaseException as error:
                if interrupted is None or isinstance(error, GeneratorExit):
                    raise
                interrupted(error)
        if not work.is_done:
            raise TimeoutError(f"it took over {asked['timeout_ms']:g} ms")
    finally:
        work.cancel()
    work.result()
    if response is None:
        raise RuntimeError("it did not carry out the update")
    return response
