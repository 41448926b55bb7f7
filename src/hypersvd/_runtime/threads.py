"""Sharing the cores with NumPy's BLAS."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _blas_libraries() -> list[Any]:
    """Those with a pool of their own, as in NumPy's wheels. One that is built on OpenMP shares the package's
    threads. Finding them takes a millisecond, and NumPy's is loaded before this runs."""
    return list(ThreadpoolController().select(threading_layer="pthreads").lib_controllers)


def _set_threads(library: Any, count: int) -> None:
    """From version 3.8, threadpoolctl's public setter ignores all threads but the first that called it.
    Here one thread may set a limit and another restore it, under this module's lock."""
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


class _Hold:
    """A limit is process-wide, so the first thread to come sets it and the last to leave restores it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders: list[int] = []
        self.saved: list[tuple[Any, int]] = []

    def take(self) -> None:
        with self.lock:
            self.holders.append(threading.get_ident())
            if len(self.holders) == 1:
                self.saved = [(library, library.get_num_threads()) for library in _blas_libraries()]
                for library, _ in self.saved:
                    _set_threads(library, 1)

    def release(self) -> None:
        with self.lock:
            self.holders.remove(threading.get_ident())
            self.restore_if_free()

    def restore_if_free(self) -> None:
        while self.saved and not self.holders:
            library, threads = self.saved.pop()
            _set_threads(library, threads)

    def after_fork(self) -> None:
        """Only the forking thread lives on in the child."""
        self.lock = threading.Lock()
        self.holders = [holder for holder in self.holders if holder == threading.get_ident()]
        self.restore_if_free()


_HOLD = _Hold()
os.register_at_fork(after_in_child=_HOLD.after_fork)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Holds BLAS at one thread. Its idle threads would spin against OpenMP's, and its sums depend on their
    count."""
    try:
        _HOLD.take()
        yield
    finally:
        _HOLD.release()
