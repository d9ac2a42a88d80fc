"""Short pieces of work against each other."""

import time
from collections.abc import Callable, Sequence

import numpy as np
from threadpoolctl import threadpool_limits


def best_times(works: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """Each one's least CPU time, with one BLAS thread. They take turns, to share any busy spell."""

    def seconds(work: Callable[[], object]) -> float:
        began = time.process_time()
        work()
        return time.process_time() - began

    with threadpool_limits(1):
        return np.min([[seconds(work) for work in works] for _ in range(repeats)], axis=0).tolist()
