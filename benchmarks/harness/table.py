"""Markdown tables, printed a row at a time."""

from typing import NamedTuple

from isohyet.model import Run


class Target(NamedTuple):
    """The interval in which a figure should lie. Either end may be open."""

    low: float | None = None
    high: float | None = None

    def words(self, unit: str) -> str:
        if self.low is None:
            return f"≤ {self.high:g}{unit}"
        return f"≥ {self.low:g}{unit}" if self.high is None else f"{self.low:g}–{self.high:g}{unit}"

    def holds(self, value: float) -> bool:
        return (self.low is None or value >= self.low) and (self.high is None or value <= self.high)


def row(*cells: object) -> None:
    print("| " + " | ".join(str(cell).replace("|", "/") for cell in cells) + " |", flush=True)


def head(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def head_figures() -> None:
    head("Work", "Measured", "Beside", "Figure", "Target", "Met")


def figure(
    work: str, measured: str, beside: str, value: float, unit: str, target: Target | None = None
) -> None:
    """A row under `head_figures`. `value` is what the target is about."""
    judged = (target.words(unit), met(target.holds(value))) if target else ("", "")
    row(work, measured, beside, f"{value:.4g}{unit}", *judged)


def convergence(work: str, run: Run, seconds: float) -> None:
    """A row under `head_figures` for a run that ought to have converged."""
    found, sizes = run.convergence, run.posterior.sizes
    length = f"{sizes['chain']} × {sizes['draw']:,} draws in {seconds:.1f} s"
    row(work, found.verdict, "", length, "converged", met(found.converged))


def caveat(run: Run) -> str:
    """What to add to a figure that comes from this run."""
    return "" if run.convergence.converged else " (not converged)"


def met(holds: bool) -> str:
    return "yes" if holds else "**no**"
