"""What every exported file says about the run behind it."""

from collections.abc import Sequence
from importlib import metadata

from isohyet.model.exports.recipe import repeat_command
from isohyet.model.runs.run import Run


def software() -> str:
    """Isohyet's name and release."""
    try:
        return f"Isohyet {metadata.version('isohyet')}"
    except metadata.PackageNotFoundError:
        return "Isohyet"


def provenance(run: Run, notes: Sequence[str]) -> dict[str, str]:
    """Text attributes, under the names that the CF conventions give them where they have one."""
    converged = run.convergence.converged
    return {
        "title": run.data.name + ("" if converged else " (not converged)"),
        "source": f"{software()}, model {run.settings.model}",
        "history": repeat_command(run),
        "converged": "yes" if converged else "no",
        "verdict": run.convergence.verdict,
    } | ({"comment": " ".join(notes)} if notes else {})
