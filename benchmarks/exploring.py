"""Time each view of Explore beside the reading of the same file.

python -m benchmarks.exploring FILE [VALUE COLUMN]
"""

import sys

from benchmarks.harness.turns import best_times
from isohyet.model import Exploration, read

VIEWS = ("reporting", "step_means", "gauge_means", "hovmoller", "semivariogram", "eofs")
REPEATS = 3


def main() -> None:
    path, value = (*sys.argv[1:], None)[:2]
    look = Exploration(path, value=value)
    works = [lambda: read(path, value=value), *(getattr(look, view) for view in VIEWS)]
    reading, *others = best_times(works, REPEATS)
    print(f"{'read':<15}{reading:>7.3f} s")
    for view, seconds in zip(VIEWS, others, strict=True):
        print(f"{view:<15}{seconds:>7.3f} s{seconds / reading:>7.2f}× the reading")


if __name__ == "__main__":
    main()
