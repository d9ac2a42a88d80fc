"""The controls of a holdout, which the lattice sweep has too."""

from typing import Any

from isohyet.app.dashboard.charts.cards import beside
from isohyet.app.dashboard.controls.field import Field
from isohyet.app.dashboard.state.problems import Problems
from isohyet.model.frontend import Holdout

_KINDS = {
    "Single values": "values",
    "Whole stations": "stations",
    "Spatial blocks": "blocks",
    "The future": "future",
}


class Options:
    """`row` has the fields that apply to the kind of holdout, then `more` and `last`."""

    def __init__(self, problems: Problems, more: tuple[str, ...], last: Any) -> None:
        self.holdout, self._problems = Holdout(), problems
        self._fields = {"holdout": Field(self.holdout, "holdout", problems, choices=_KINDS)}
        for name in ("folds", "fraction", "block_size", "horizon", *more):
            choices = {"Score too": True, "Leave out": False} if name == "baselines" else None
            self._fields[name] = Field(self.holdout, name, problems, choices=choices)
        self.row = beside(*self._fields.values(), last, margin=(4, 0, 0, 0))
        self.holdout.param.watch(self._arrange, ["holdout", "folds"])
        self._arrange()

    def chosen(self) -> dict[str, Any]:
        """The options by name. A box that holds a mistake raises it."""
        for name, field in self._fields.items():
            if field.__panel__().visible and (error := self._problems.about(name)):
                raise error
        return self.holdout.to_dict()

    def _arrange(self, *_: object) -> None:
        kind, once = self.holdout.holdout, self.holdout.folds == 1
        shown = {
            "fraction": once and kind != "future",
            "block_size": kind == "blocks",
            "horizon": kind == "future",
        }
        for name, visible in shown.items():
            self._fields[name].__panel__().visible = visible
