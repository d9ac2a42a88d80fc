"""The flags and the heading that every command has."""

import argparse
import os
import platform
import sys
import time
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path

import psutil

Rows = Mapping[str, Callable[[argparse.Namespace], None]]


def parser(description: str | None, rows: Rows) -> argparse.ArgumentParser:
    flags = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    flags.add_argument(
        "--only", nargs="+", choices=list(rows), metavar="NAME", help=f"of: {', '.join(rows)}"
    )
    flags.add_argument("--quick", action="store_true", help="tiny runs, to check the command")
    return flags


def announce(title: str, options: argparse.Namespace) -> None:
    process = psutil.Process()
    cores = len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count()
    print(f"# {title}\n")
    print(
        f"{_processor()}, {cores} cores, {psutil.virtual_memory().total / 1e9:.0f} GB, "
        f"{platform.system()}, Python {platform.python_version()}. Load before the start: "
        f"{psutil.getloadavg()[0]:.1f}. Flags: `{' '.join(sys.argv[1:]) or 'none'}`.",
        flush=True,
    )
    if options.quick:
        print("\n**Quick mode: the data and the runs are cut down, so no figure means anything.**")


def measure(rows: Rows, options: argparse.Namespace) -> None:
    """Run the chosen rows. One that fails does not cost the others, but fails the command."""
    began, failed = time.perf_counter(), []
    for name in options.only or rows:
        try:
            rows[name](options)
        except Exception:
            traceback.print_exc()
            failed.append(name)
    print(f"\nIn all: {time.perf_counter() - began:.0f} s.", flush=True)
    if failed:
        sys.exit(f"Could not be measured: {', '.join(failed)}.")


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    for line in listing.read_text().splitlines() if listing.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
