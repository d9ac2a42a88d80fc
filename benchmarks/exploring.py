"""Time each view of Explore beside the reading of the same file.

python benchmarks/exploring.py FILE [VALUE COLUMN]
"""

import sys
import time
from collections.abc import Callable

from isohyet.model import Exploration, read

VIEWS = ("reporting", "step_means", "gauge_means", "hovmoller", "semivariogram", "eofs")
REPEATS = 3


def fastest(job: Callable[[], object]) -> float:
    """In processor time, which other work on the machine disturbs least."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    path, value = (*sys.argv[1:], None)[:2]
    reading, look = fastest(lambda: read(path, value=value)), Exploration(path, value=value)
    print(f"{'read':<15}{reading:>7.3f} s")
    for view in VIEWS:
        seconds = fastest(getattr(look, view))
        print(f"{view:<15}{seconds:>7.3f} s{seconds / reading:>7.2f}× the reading")


if __name__ == "__main__":
    main()
