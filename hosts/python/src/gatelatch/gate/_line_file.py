"""A file of lines that one process appends to, and that a crash leaves usable."""

from __future__ import annotations

import contextlib
import os
import sys
import threading

_OWNER_ONLY = 0o600
_APPEND = os.O_RDWR | os.O_APPEND | os.O_CREAT | getattr(os, "O_BINARY", 0)

# The lock files that this process holds. Any other with our id is from an earlier process, as in
# a container that has restarted.
_held: set[str] = set()
_claiming = threading.Lock()


class LineFile:
    """Not safe under threads."""

    def __init__(self, path: str, sync: bool) -> None:
        # Checked before opening, since opening a named pipe could wait for ever.
        if os.path.exists(path) and not os.path.isfile(path):
            raise OSError(f"the audit log {path} is not a regular file")
        descriptor = os.open(path, _APPEND, _OWNER_ONLY)
        try:
            self._path = os.path.realpath(path)
            _claim(f"{self._path}.lock", descriptor)
        except BaseException:
            os.close(descriptor)
            raise
        self._descriptor: int | None = descriptor
        self._process = os.getpid()
        self._sync = sync
        self._size = os.fstat(descriptor).st_size
        # Whether a failed write may have left bytes past `_size`.
        self._is_torn = False

    def tail(self, length: int) -> tuple[bytes, bool]:
        """The last bytes, and whether they are all of it."""
        with open(self._open(), "rb", closefd=False) as file:
            file.seek(max(self._size - length, 0))
            return file.read(length), length >= self._size

    def set_aside(self, fragment: bytes) -> None:
        """Moves the fragment at the end to a file beside this one."""
        with open(os.open(f"{self._path}.torn", _APPEND, _OWNER_ONLY), "ab") as torn:
            torn.write(fragment + b"\n")
        self._size -= len(fragment)
        os.ftruncate(self._open(), self._size)

    def append(self, text: str) -> None:
        """Once this returns, the text survives the process. If it raises, it is not in the file."""
        descriptor = self._open()
        self._mend(descriptor)
        status = os.fstat(descriptor)
        if status.st_size != self._size or status.st_nlink == 0:
            raise OSError(f"something else has changed or removed the audit log {self._path}")
        data = text.encode()
        try:
            self._is_torn = True
            done = 0
            while done < len(data):
                done += os.write(descriptor, data[done:])
            if self._sync:
                os.fsync(descriptor)
            self._size, self._is_torn = self._size + len(data), False
        finally:
            self._mend(descriptor)

    def close(self) -> None:
        if self._descriptor is None:
            return
        os.close(self._descriptor)
        self._descriptor = None
        if self._process == os.getpid():
            with _claiming, contextlib.suppress(FileNotFoundError):
                _held.discard(f"{self._path}.lock")
                os.remove(f"{self._path}.lock")

    def _mend(self, descriptor: int) -> None:
        if self._is_torn:
            os.ftruncate(descriptor, self._size)
        self._is_torn = False

    def _open(self) -> int:
        if self._descriptor is None:
            raise OSError(f"the audit log {self._path} is closed")
        if self._process != os.getpid():
            raise OSError(
                f"process {self._process} opened the audit log {self._path}; "
                "after a fork, open a file for each process"
            )
        return self._descriptor


def _claim(path: str, log: int) -> None:
    """Two writers would fork the chain. A lock whose process is gone is taken over."""
    with _claiming, contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            # As the command does, so that two who find a stale lock do not both take it over.
            fcntl.flock(log, fcntl.LOCK_EX)
            stack.callback(fcntl.flock, log, fcntl.LOCK_UN)
        with contextlib.suppress(FileNotFoundError):
            with open(path, "rb") as file:
                text = file.read(32).strip()
            owner = int(text) if text.isdigit() else 0
            if path in _held if owner == os.getpid() else _is_running(owner):
                raise OSError(
                    f"process {owner} is writing this audit log; if it is not, delete {path}"
                )
            os.remove(path)
        with open(path, "xb") as claim:
            claim.write(b"%d\n" % os.getpid())
        _held.add(path)


def _is_running(process: int) -> bool:
    # On Windows `os.kill` would signal it, so a lock stands until someone deletes it.
    if process == 0 or sys.platform == "win32":
        return process != 0
    try:
        os.kill(process, 0)
    except (ProcessLookupError, OverflowError):
        return False
    except PermissionError:
        pass
    return True
