"""A store and an audit sink on Redis, shared with every other host. Needs `gatelatch[redis]`."""

from __future__ import annotations

import functools
import json
import os
import threading
import time
from collections.abc import Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from ._sources import mistyped
from .adapters._extras import needs_extra
from .gate._store_types import Change

with needs_extra("redis"):
    import redis

__all__ = ["RedisAudit", "RedisStore"]

_STEP_MS = 2000
_UPDATE_SECONDS = 5.0
_MAX_GUESSES = 1024
_MAX_QUEUED_RECORDS = 10_000


class RedisStore:
    """For `Gate(store=...)`. Make one for each process, and give it to every gate.

    `prefix` starts every key, as the server's `--store-prefix` does.
    """

    def __init__(self, client: redis.Redis, *, prefix: str = "gatelatch:") -> None:
        self._client, self._prefix = _checked(client, prefix), prefix
        self._steps = _Steps()

    def update(self, keys: list[str], change: Change, /) -> None:
        """See `Store`. Threads take turns, since they would only make each other try again."""
        deadline = time.monotonic() + _UPDATE_SECONDS
        if self._steps.process != os.getpid():
            self._steps = _Steps()
        steps = self._steps
        if not steps.turn.acquire(timeout=_UPDATE_SECONDS):
            raise TimeoutError("Redis was too busy for this call")
        try:
            self._update(steps, keys, change, deadline)
        finally:
            steps.turn.release()

    def _update(self, steps: _Steps, keys: list[str], change: Change, deadline: float) -> None:
        held, tries = [steps.guesses.get(key) for key in keys], 0
        while time.monotonic() < deadline:
            writes = {it.key: it for it in change(held)}
            if not writes.keys() <= set(keys):
                raise ValueError("an update may write only the keys that it read")
            # What one step read needs no second look, unless something is written.
            if tries == 1 and not writes:
                return
            entries: list[object] = []
            for key, expected in zip(keys, held, strict=True):
                it = writes.get(key)
                value = "=" if it is None else it.value or ""
                entries += expected or "", value, "" if not it or it.ttl_ms is None else it.ttl_ms
            word, found = self._step(steps, keys, tries, entries)
            if word == "done":
                steps.remember({key: it.value for key, it in writes.items()})
                return
            if word not in ("retry", "wait"):
                raise RuntimeError("Redis lost data, and its clients are putting it back")
            held, tries = [it or None for it in found], tries + 1
            steps.remember(dict(zip(keys, held, strict=True)))
            if word == "wait":
                time.sleep(0.001)
        raise TimeoutError("Redis was too busy for this call")

    def _step(
        self, steps: _Steps, keys: list[str], tries: int, entries: list[object]
    ) -> tuple[str, list[str]]:
        names = [f"receipt:{steps.id}", "turn", "kill-switch", "disarmed", *keys]
        idle_ms = 0 if steps.heard_at is None else int((time.monotonic() - steps.heard_at) * 1000)
        steps.count += 1
        given = [steps.memo, steps.count, tries, idle_ms, _STEP_MS, len(keys), *entries]
        parts = [*(self._prefix + it for it in names), *given]
        try:
            reply: Any = self._client.eval(
                _script(), len(names), *(str(it).encode() for it in parts)
            )
        except (redis.ConnectionError, redis.TimeoutError):
            steps.memo = steps.memo or "outage"
            raise
        word, steps.memo, *found = (it.decode() if isinstance(it, bytes) else it for it in reply)
        steps.heard_at = time.monotonic()
        return word, found


class _Steps:
    """One process's place with Redis. A fork under its parent's id would skip its own steps."""

    def __init__(self) -> None:
        self.process, self.id = os.getpid(), os.urandom(8).hex()
        self.turn = threading.Lock()
        self.count, self.memo = 0, ""
        self.heard_at: float | None = None
        #: What keys last held, oldest first, so that a first try can succeed.
        self.guesses: dict[str, str | None] = {}

    def remember(self, values: Mapping[str, str | None]) -> None:
        for key, value in values.items():
            self.guesses.pop(key, None)
            self.guesses[key] = value
        while len(self.guesses) > _MAX_GUESSES:
            del self.guesses[next(iter(self.guesses))]


class RedisAudit:
    """A sink that appends each record to the stream `audit`, in order, on a thread of its own."""

    def __init__(self, client: redis.Redis, *, prefix: str = "gatelatch:") -> None:
        self._client, self._stream = _checked(client, prefix), f"{prefix}audit"
        self._queue = _Queue()

    def __call__(self, record: Mapping[str, Any]) -> Future[None]:
        text, appended = json.dumps(dict(record), separators=(",", ":")), Future[None]()
        appended.set_running_or_notify_cancel()
        if self._queue.process != os.getpid():
            self._queue = _Queue()
        queue = self._queue
        with queue.lock:
            if len(queue.records) >= _MAX_QUEUED_RECORDS:
                raise RuntimeError(f"{_MAX_QUEUED_RECORDS:,} records are waiting for Redis already")
            if not queue.has_writer:
                # Not a daemon, so that the program writes what is left before it exits.
                threading.Thread(target=self._write, args=(queue,), daemon=False).start()
                queue.has_writer = True
            queue.records.append((text, appended))
        return appended

    def _write(self, queue: _Queue) -> None:
        while True:
            with queue.lock:
                batch, queue.records = queue.records, []
                queue.has_writer = bool(batch)
            if not batch:
                return
            try:
                pipeline = self._client.pipeline(transaction=False)
                for text, _ in batch:
                    pipeline.xadd(self._stream, {"record": text})
                replies = pipeline.execute(raise_on_error=False)
            except Exception as error:
                replies = [error] * len(batch)
            for (_, appended), reply in zip(batch, replies, strict=True):
                if isinstance(reply, Exception):
                    appended.set_exception(reply)
                else:
                    appended.set_result(None)


class _Queue:
    def __init__(self) -> None:
        self.process, self.lock = os.getpid(), threading.Lock()
        self.records: list[tuple[str, Future[None]]] = []
        self.has_writer = False


def _checked(client: redis.Redis, prefix: str) -> redis.Redis:
    if not isinstance(client, redis.Redis) or isinstance(client, redis.client.Pipeline):
        raise mistyped("the client", "a sync `redis.Redis`, even for an async gate", client)
    if not isinstance(prefix, str):
        raise mistyped("prefix", "text", prefix)
    return client


@functools.cache
def _script() -> str:
    lines = (Path(__file__).with_name("_wasm") / "commit.lua").read_text("utf-8").splitlines()
    return "\n".join(it for it in lines if not it.lstrip().startswith("--"))
