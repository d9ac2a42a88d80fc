"""Time `read` beside `pandas.read_csv`, and on ten times the rows.

    python benchmarks/reading.py [FILE ...]

The tables are simulated. Any files given are timed beside pandas as well.
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from isohyet.model import read

ROWS = 500_000
REPEATS = 5


def simulate(rows: int, times: pd.Index, decimals: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    count = rows // len(times)
    gauges = pd.DataFrame(
        {
            "station": [f"{number:06}" for number in range(count)],
            "lon": rng.uniform(-120, -70, count).round(4),
            "lat": rng.uniform(28, 48, count).round(4),
            "elevation_m": rng.integers(0, 3000, count),
        }
    )
    table = gauges.merge(pd.DataFrame({"time": times}), how="cross")
    return table.assign(precip_mm=rng.gamma(2, 40, len(table)).round(decimals))


def fastest(*jobs: Callable[[], object]) -> list[float]:
    """The best time of each job. They take turns, so a busy moment falls on all alike."""
    best = [np.inf] * len(jobs)
    for _ in range(REPEATS):
        for index, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def report(name: str, path: Path, tenth: Path | None = None, **dialect: str) -> None:
    jobs = [lambda: pd.read_csv(path, **dialect), lambda: read(path)]
    plain, ours, *small = fastest(*jobs, *([lambda: read(tenth)] if tenth else []))
    growth = f"{ours / small[0]:.1f}×" if small else ""
    print(f"{name:<34}{plain:>9.3f} s{ours:>8.3f} s{ours / plain:>14.1f}×{growth:>15}", flush=True)


def main() -> None:
    warnings.simplefilter("ignore", pd.errors.DtypeWarning)
    months = pd.period_range("1980-01", periods=100, freq="M").astype(str)
    days = pd.date_range("1990-01-01", periods=2500).strftime("%d/%m/%Y")
    cases = {
        "Monthly, by gauge": (months, 1, False, {}),
        "Monthly, shuffled, all distinct": (months, 6, True, {}),
        "Daily, 31/01/1990 and 12,5": (days, 1, False, {"sep": ";", "decimal": ","}),
    }
    title = f"{ROWS:,} rows"
    print(f"{title:<34}{'read_csv':>11}{'read':>10}{'read/read_csv':>15}{'10× the rows':>15}")
    with tempfile.TemporaryDirectory() as folder:
        whole, tenth = Path(folder, "whole.csv"), Path(folder, "tenth.csv")
        for name, (times, decimals, shuffled, dialect) in cases.items():
            for path, rows in ((whole, ROWS), (tenth, ROWS // 10)):
                table = simulate(rows, times, decimals)
                table = table.sample(frac=1, random_state=0) if shuffled else table
                table.to_csv(path, index=False, **dialect)
            report(name, whole, tenth, **dialect)
    for argument in sys.argv[1:]:
        report(Path(argument).name[:33], Path(argument))
    print(f"{'Target, at most':<55}{5:>14}×{13:>14}×")


if __name__ == "__main__":
    main()
