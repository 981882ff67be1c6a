"""An audit sink that appends to a hash-chained file."""

from __future__ import annotations

import base64
import json
import os
import threading
from collections.abc import Mapping
from typing import Any

from .._runtime import Instance
from ._endpoint import checked, send
from ._line_file import LineFile

_FIRST_TAIL_BYTES = 1 << 16
_MAX_TAIL_BYTES = 1 << 28


class AuditFile:
    """A sink for `Gate(audit=...)`, whose file `gatelatch audit verify` checks.

    It holds the file's lock until it is closed. With `sync`, each entry reaches the disk before
    the call goes on. Opening raises `OSError` for a file that is locked or is no audit log.
    """

    def __init__(self, path: str | os.PathLike[str], *, sync: bool = False) -> None:
        self._lock = threading.Lock()
        self._instance: Instance | None = None
        self._file = LineFile(os.fspath(path), sync)
        try:
            self._head = self._recover()
        except BaseException as error:
            self._file.close()
            if isinstance(error, (OSError, ValueError)):
                raise OSError(f"cannot go on with the audit log {path}: {error}") from error
            raise

    @property
    def head(self) -> str:
        """`<entries>:<last hash>`. Keep it elsewhere, to notice a file that was cut short."""
        return self._head

    def __call__(self, record: Mapping[str, Any]) -> None:
        text = json.dumps(dict(record), allow_nan=False)
        with self._lock:
            appended = self._ask("audit.append", head=self._head, record=text.encode())
            self._file.append(appended["line"] + "\n")
            self._head = appended["head"]

    def close(self) -> None:
        """Frees the file for another writer. Later records fail."""
        with self._lock:
            self._file.close()

    def __enter__(self) -> AuditFile:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _recover(self) -> str:
        """The head of the log, once what a crash left of a last line has been set aside."""
        length = _FIRST_TAIL_BYTES
        while length <= _MAX_TAIL_BYTES:
            tail, is_whole = self._file.tail(length)
            found = self._ask("audit.recover", tail=base64.b64encode(tail).decode(), whole=is_whole)
            if not found.get("more"):
                if found["set_aside"]:
                    self._file.set_aside(tail[-found["set_aside"] :])
                if found["append"]:
                    self._file.append(found["append"])
                return str(found["head"])
            length *= 4
        raise OSError("it is not an audit log")

    def _ask(self, op: str, **given: object) -> Any:
        """The instance keeps nothing, so after a trap a new one serves."""
        instance, self._instance = self._instance or Instance(), None
        response = send(instance, {"op": op, **given})
        self._instance = instance
        return checked(response)["value"]
