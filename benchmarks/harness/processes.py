"""Work in fresh processes, and the memory that it takes."""

import multiprocessing
import resource
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

Result = TypeVar("Result")

_FRESH = multiprocessing.get_context("spawn")


def in_child(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call `function` in a new interpreter, whose peak memory is then its own."""
    with ProcessPoolExecutor(1, _FRESH) as pool:
        return pool.submit(function, *arguments).result()


def side_by_side(
    function: Callable[..., Result], tasks: Sequence[tuple], jobs: int
) -> Iterator[Result]:
    """`function` of each tuple of arguments, in order, on `jobs` cores."""
    with ProcessPoolExecutor(jobs, _FRESH, _one_thread) as pool:
        yield from pool.map(function, *zip(*tasks, strict=True))


def peak_memory() -> int:
    """The most bytes that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # On Linux a child's ru_maxrss starts from its parent's.
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def _one_thread() -> None:
    import scipy.linalg  # noqa: F401  A library must be loaded before it can be limited.

    threadpool_limits(1)
