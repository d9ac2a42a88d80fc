"""What all the chains of one fit share, and none of them changes."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from isohyet.model.covariance import local
from isohyet.model.covariance.neighbours import NOBODY, choose_neighbours
from isohyet.model.engines.gibbs import steps
from isohyet.model.engines.gibbs.lasting import Lasting
from isohyet.model.engines.gibbs.readings import Record
from isohyet.model.engines.watched import Watched
from isohyet.model.models.layered.laws import WeatherPrior
from isohyet.model.models.layered.network import RANGE, SCALE, Network, network_of
from isohyet.model.models.layered.reporting import Report
from isohyet.model.models.layered.stencil import Stencil
from isohyet.model.models.plan import Plan
from isohyet.model.observations import reading_at

# The neighbours in a step whose gauges are all dry, and in the one before it.
_ALL_DRY = (3, 3, 0)
_SMALL, SETTLING = 6000, 20
_BUDGET, _FEWEST, _MOST = 12e6, 64, 200


def warm_up(plan: Plan) -> int:
    if plan.settings.tune is not None:
        return plan.settings.tune
    return 200 if len(plan.observations) < 5000 else 100


def is_thorough(plan: Plan) -> bool:
    """Whether every sweep moves everything."""
    return len(plan.observations) < _SMALL or plan.settings.until == "parameters"


def draw_size(plan: Plan) -> int:
    """Roughly the bytes of one kept draw."""
    data = plan.observations
    return 2 * len(data) + 48 * data.timeline.size + 4 * len(data.x) * len(plan.regressors) + 2000


def kept_draws(plan: Plan) -> int:
    """The most draws that one chain keeps. It is even."""
    return 2 * max(
        1, int(np.clip(_BUDGET / draw_size(plan), _FEWEST, _MOST) / plan.settings.chains / 2)
    )


class Problem:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.network = plan, network_of(plan)
        network, self.tune, self.capacity = self.network, warm_up(plan), kept_draws(plan)
        self.record, self.lasting, self.prior = (
            _record(network),
            Lasting(network),
            WeatherPrior(network),
        )
        self.seasons = network.seasons(np.arange(network.steps))
        self.design = network.step_design(
            network.sites.features[network.site], self.lasting.regressors
        )
        self.spread_design = network.variance_design(network.sites)
        weighted = self.spread_design.T * np.bincount(network.site)
        self.spread_information = 2 * weighted @ self.spread_design
        self.report, self.watched = Report(network), Watched(plan)
        self.stencil = Stencil(network, self.watched.points)
        readings, sites = len(network.site), len(network.sites.x)
        self._long = readings > 200 * sites
        # A sheet's moves cost little beside a sweep of a long record.
        each = np.clip(readings / (6 * sites + 4000), np.clip(readings / sites / 2, 2, 8), 20) / 7
        self.sheet_moves = {
            name: max(round(each * np.count_nonzero(prior.sd)), 2)
            for name, prior in self.lasting.priors.items()
        }
        self.every_walk = ["means", "spreads"][: 1 + self.prior.free[RANGE:].any()]

        counts = np.maximum(np.diff(self.record.start), 1)
        wet, wetness = (
            np.bincount(network.step, each, network.steps) / counts
            for each in (~network.dry, self.record.observed)
        )
        self.moves = np.zeros((network.steps, 4), np.int64)
        self.moves[:, steps.SHAPE] = self.prior.free[RANGE:].any()
        self.moves[:, steps.SIZE] = self.prior.free[SCALE]
        self.moves[:, steps.LINEAR] = self.moves[:, steps.RANKS] = (
            network.plan.transform.censored & (wet < 0.9)
        )
        # A large record spends its time where the maps gain most. Each step has its turn every so
        # many sweeps, and the wettest have every move each time.
        self.thorough = is_thorough(plan)
        self._wettest = network.multiplicative & (wetness > np.quantile(wetness, 0.9))
        self.periods = np.where(
            self._wettest | self.thorough, 1, np.select([wet > 0.1, wet > 0], [2, 4], 8)
        )

    def turn(self, done: int) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
        """Which steps a sweep visits, and the moves that it makes in each."""
        turn = done + np.arange(len(self.moves))
        if self.thorough or done < min(SETTLING, self.tune):
            return turn >= 0, self.moves
        moves, odd = self.moves.copy(), turn // self.periods % 2
        moves[:, [steps.SHAPE, steps.RANKS]] *= odd[:, None]
        moves[:, steps.SIZE] *= 1 - odd
        moves[self._wettest] = self.moves[self._wettest]
        return turn % self.periods == 0, moves

    def period(self, done: int) -> int:
        """Every so many sweeps, what all steps share has its turn."""
        if self.thorough or done < min(SETTLING, self.tune):
            return 1 if self.thorough else 2
        # What lasts is all but known at gauges with so many readings each.
        return 8 if done >= self.tune and self._long else 4

    def walks(self, done: int) -> list[str]:
        """Those of the weather's law that then have theirs."""
        if self.thorough:
            return self.every_walk
        turn = done // self.period(done) % (2 if done < self.tune or self._long else 4)
        return self.every_walk[turn : turn + 1]


def _record(network: Network) -> Record:
    plan, readings, every = network.plan, network.readings, np.arange(network.steps)
    now, before = plan.details["fitting"]
    counts = np.where(network.wet_steps[:, None], (now, before, 0), _ALL_DRY)
    sources = np.column_stack([every, every - 1, 0 * every - 1])
    neighbours = choose_neighbours(
        readings, readings, sources, counts, True, 15 if now + before < 16 else 31
    )
    places = local.places_of(neighbours)
    entries = np.flatnonzero(
        np.column_stack([np.ones(len(places), bool), neighbours != NOBODY])
    ).astype(np.uint32)
    owners = places.ravel()[entries]
    uses, first_use = (
        entries[np.argsort(owners, kind="stable")],
        np.cumsum([0, *np.bincount(owners)]),
    )
    data = plan.observations
    observed = plan.transform.forward(data.value[network.order])
    members = network.members(
        network.sites._replace(features=network.sites.x).take(network.site),
        network.step,
        network.site,
    )
    # The zeros of a step that is dry everywhere bear one another out too.
    doubted = network.wet_steps[network.step] & ~_backed(network, observed)
    stray = _stray(observed, network.dry) * doubted
    return Record(
        members,
        neighbours,
        places,
        readings.start,
        first_use,
        uses,
        observed.astype(np.float32),
        network.dry,
        _errors(network).astype(np.float32),
        stray.astype(np.float32),
        float(network.origin),
        network.multiplicative,
    )


def _errors(network: Network) -> NDArray[np.float64]:
    """Each reading's own error variance on the latent scale. A dry reading has none."""
    data, transform = network.plan.observations, network.plan.transform
    if data.errors is None:
        return np.zeros(len(data))
    value, sd = data.value[network.order], np.nan_to_num(data.errors[network.order])
    low = np.maximum(value - sd, value / 4 if transform.name == "log" else -np.inf)
    return ~network.dry * ((transform.forward(value + sd) - transform.forward(low)) / 2) ** 2


def _stray(observed: NDArray, dry: NDArray) -> NDArray[np.float64]:
    """A wrong reading is a zero, or else follows a t law that is wider than the readings'."""
    centre, scale, zero = observed[~dry].mean(), 1.5 * observed[~dry].std() + 0.1, 0.25 * dry.any()
    return np.where(
        dry, zero, (1 - zero) * (2 + ((observed - centre) / scale) ** 2) ** -1.5 / scale
    )


def _backed(network: Network, observed: NDArray) -> NDArray[np.bool_]:
    """The very high readings that one of the four nearest gauges bears out, as in a cloudburst.

    That gauge stands at least half as far above the step's median.
    """
    excess = observed - pd.Series(observed).groupby(network.step).transform("median").to_numpy()
    places = np.column_stack(network.sites[:2])
    nearest = KDTree(places).query(places, [2, 3, 4, 5])[1]
    step, site, backed = network.step, network.site, np.zeros(len(excess), bool)
    for other in nearest.T:
        at = reading_at(step, site, step, other[site])
        backed |= (at >= 0) & (excess[at] >= excess / 2)
    return backed & (excess > 3 * excess[~network.dry].std())
