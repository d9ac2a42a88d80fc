"""Readings in the one form that every model takes."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from isohyet.model.timeline import Timeline

if TYPE_CHECKING:
    from isohyet.model.reading.backgrounds.background import Background

LONLAT = "EPSG:4326"
PLANAR = "planar"


@dataclass(frozen=True, eq=False)
class Observations:
    """Readings at sites and steps, at most one for each pair, as `read` gives them.

    A site is a gauge at one place, so a gauge that moved has several.

    Attributes
    ----------
    station, x, y : ndarray of shape (sites,)
        Each site's id, and its place in the data's coordinates.
    site, step, value : ndarray of shape (readings,)
        Each reading's site and step, counted from 0, and its value.
    timeline : Timeline
        The time of each step.
    crs : str
        "EPSG:4326", "planar", or a projected system.
    covariates : dict of ndarray of shape (readings,)
        By name.
    columns : dict
        The source's header for "station", "x", "y", "time" and "value", where it had one.
    units : str
        Those of `value`, if they are known.
    notes : tuple of str
        What was guessed, merged or left out.
    sources : tuple of str
        The names of the files.
    options : dict
        The reading options that give these observations again.
    heights : ndarray of shape (sites,), or None
        In metres, if the source gave them and no covariate does. NaN where unknown.
    errors : ndarray of shape (readings,), or None
        Each reading's own error sd, if it was asked for. NaN where unknown.
    backgrounds : tuple
        The grids to merge with, each with its `name` and its `values` at the readings. In a plan's
        observations, the useful ones have been added to `covariates`.
    """

    station: NDArray[np.str_]
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    site: NDArray[np.int64]
    step: NDArray[np.int64]
    value: NDArray[np.float64]
    timeline: Timeline
    crs: str = LONLAT
    covariates: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    units: str = ""
    notes: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    heights: NDArray[np.float64] | None = None
    errors: NDArray[np.float64] | None = None
    backgrounds: tuple["Background", ...] = ()

    def __len__(self) -> int:
        return len(self.value)

    @property
    def name(self) -> str:
        """What was measured: the header of the value column."""
        return self.columns.get("value", "value")

    def select(self, readings: NDArray) -> "Observations":
        """Some of the readings, with the sites that still have one.

        Parameters
        ----------
        readings : ndarray
            A mask of shape (readings,), or the numbers of those to keep.

        Examples
        --------
        >>> len(run.data.select(run.data.step == 0).to_frame()["time"].unique())
        1
        """
        kept, site = np.unique(self.site[readings], return_inverse=True)
        return replace(
            self,
            station=self.station[kept],
            x=self.x[kept],
            y=self.y[kept],
            site=site,
            step=self.step[readings],
            value=self.value[readings],
            heights=None if self.heights is None else self.heights[kept],
            errors=None if self.errors is None else self.errors[readings],
            covariates={name: values[readings] for name, values in self.covariates.items()},
            backgrounds=tuple(each.select(readings) for each in self.backgrounds),
        )

    def without_backgrounds(self) -> "Observations":
        """The gauges alone, with their own covariates."""
        if not self.backgrounds:
            return self
        made = [name for each in self.backgrounds if each.use for name in each.use.covariates]
        own = {name: values for name, values in self.covariates.items() if name not in made}
        return replace(self, covariates=own, backgrounds=())

    def _sorted(self) -> tuple[NDArray, NDArray]:
        """The readings as a table that does not depend on their order or ids, and that order."""
        table = np.array([self.value, self.x[self.site], self.y[self.site], self.step])
        order = np.lexsort(table)
        return table[:, order], order

    def to_frame(self) -> pd.DataFrame:
        """A long table with one row a reading, under the source's headers."""
        columns = {
            "station": self.station[self.site],
            "x": self.x[self.site],
            "y": self.y[self.site],
            "time": np.array(self.timeline.labels())[self.step],
            "value": self.value,
        }
        named = {self.columns.get(role, role): values for role, values in columns.items()}
        return pd.DataFrame(named | self.covariates)

    def summary(self) -> dict[str, Any]:
        """Counts, ranges and notes, ready for JSON."""
        first, last = self.timeline.labels([0, self.timeline.size - 1])
        return {
            "stations": len(np.unique(self.station)),
            "times": self.timeline.size,
            "observations": len(self),
            "first_time": first,
            "last_time": last,
            "value_mean": float(self.value.mean()),
            "value_min": float(self.value.min()),
            "value_max": float(self.value.max()),
            "units": self.units,
            "crs": self.crs,
            "columns": dict(self.columns),
            "covariates": list(self.without_backgrounds().covariates),
            "notes": list(self.notes),
        } | ({"backgrounds": [each.name for each in self.backgrounds]} if self.backgrounds else {})


@dataclass(frozen=True, eq=False)
class Points:
    """Places and steps to predict at, in the coordinates and timeline of some observations.

    Parameters
    ----------
    x, y : ndarray of shape (points,)
        In the data's coordinates, such as longitude and latitude.
    step : ndarray of int, of shape (points,)
        Counted from 0 at the record's first step. Later ones than its last are forecasts.
    station : ndarray of str, of shape (points,), optional
        A gauge's id brings what the run learnt about it. "" names none.
    covariates : dict of ndarray of shape (points,)
        By name. One that is NaN, or absent, is looked up.
    heights : ndarray of shape (points,), optional
        In metres. Where they are NaN, or absent, the built-in grid gives them.

    Examples
    --------
    >>> points = Points(np.array([-3.7, -9.1]), np.array([40.4, 38.7]), np.array([0, 9]))
    >>> run.predictive(points).quantile(0.95).shape
    (2,)
    """

    x: NDArray[np.float64]
    y: NDArray[np.float64]
    step: NDArray[np.int64]
    station: NDArray[np.str_] | None = None
    covariates: dict[str, NDArray[np.float64]] = field(default_factory=dict)

    heights: NDArray[np.float64] | None = None

    def __len__(self) -> int:
        return len(self.x)

    def take(self, index: NDArray | slice) -> "Points":
        """Those picked by a mask, an index or a slice."""
        station = None if self.station is None else self.station[index]
        heights = None if self.heights is None else self.heights[index]
        known = {name: values[index] for name, values in self.covariates.items()}
        return Points(self.x[index], self.y[index], self.step[index], station, known, heights)


def reading_at(step: NDArray, site: NDArray, steps: NDArray, sites: NDArray) -> NDArray[np.intp]:
    """The number of the reading at each of `steps` and `sites`, or -1 where there is none."""
    width = np.int64(max(site.max(), sites.max()) + 1)
    return pd.Index(step * width + site).get_indexer(steps * width + sites)


def points_of(data: Observations) -> Points:
    """Where and when each reading was taken, without its value."""
    site = data.site
    heights = None if data.heights is None else data.heights[site]
    return Points(
        data.x[site], data.y[site], data.step, data.station[site], data.covariates, heights
    )
