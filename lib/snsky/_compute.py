"""Random streams, and work spread over cores without changing its result."""

import sys
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from snsky._common import InputError, default_seed, workers

Array = NDArray[Any]
Item = TypeVar("Item")
Result = TypeVar("Result")

# Arrays of about this many numbers stay in the processor's cache, where arithmetic is fastest.
CACHE_VALUES = 2**16
_ROWS_IN_A_STRIP = 400  # of a triangular matrix. Narrower strips multiply less quickly


@cache
def _blas() -> ThreadpoolController:
    # SciPy brings a BLAS of its own, and a controller sees only those that are already loaded.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread, for a block or as a decorator.

    Its idle threads spin, which stalls two runs that share the cores. On one thread its sums
    also run in one order, so that results are the same to the last bit on any number of cores.
    """
    with _blas().limit(limits=1, user_api="blas"):
        yield


def check_count(n: int, what: str, least: int = 1) -> None:
    """Refuse anything but a whole number of at least ``least``."""
    if not isinstance(n, int | np.integer) or n < least:
        raise InputError(f"{what} is {n!r}. Give a whole number, {least:,} or more.")


def resolve_seed(seed: int | None) -> int:
    """The seed that was given, or else the default one."""
    if seed is None:
        return default_seed()
    check_count(seed, "The seed", least=0)
    return int(seed)


def stream(seed: int | None, stage: str, block: int = 0) -> np.random.Generator:
    """The random stream of one named stage, whatever else has been drawn from that seed."""
    key = (zlib.crc32(stage.encode()), block)
    return np.random.default_rng(np.random.SeedSequence(resolve_seed(seed), spawn_key=key))


def progress_bar(items: Iterable[Item], label: str | None, total: int) -> Iterable[Item]:
    """The items, counted off on standard error if there is a label. A log gets few updates."""
    if not label:
        return items
    seconds_between_updates = 0.1 if sys.stderr.isatty() else 2.0
    return tqdm(items, label, total, leave=False, mininterval=seconds_between_updates)


def thread_map(
    function: Callable[[Item], Result], items: Sequence[Item], progress: str | None = None
) -> list[Result]:
    """``[function(item) for item in items]`` on several cores, with a bar if it is labelled."""
    with one_thread():
        if len(items) == 1 or workers() == 1:
            return list(progress_bar(map(function, items), progress, len(items)))
        pool = ThreadPoolExecutor(workers())
        try:
            return list(progress_bar(pool.map(function, items), progress, len(items)))
        finally:
            pool.shutdown(cancel_futures=True)


def sum_over_rows(skies: Array, weights: Array) -> Array:
    """``skies @ weights``, from (skies, rows) and (rows, k), while other threads go on.

    Where the result is small, NumPy's ``@`` holds Python's global lock, however long the sums are.
    A few skies of a million rows would then stop every other thread. `numpy.dot` lets it go.
    """
    return np.dot(skies, weights)


@one_thread()
def times_triangle(vectors: Array, lower: Array) -> Array:
    """``vectors @ lower.T`` for a lower triangle, a strip at a time, to skip most of its zeros."""
    parts = []
    for strip in slices(len(lower), _ROWS_IN_A_STRIP):
        parts.append(vectors[..., : strip.stop] @ lower[strip, : strip.stop].T)
    return np.concatenate(parts, axis=-1)


def slices(length: int, size: int) -> list[slice]:
    """Cut ``range(length)`` into consecutive pieces of at most ``size``."""
    size = max(size, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
