"""What a user would otherwise do. Each method sees training readings alone."""

from collections.abc import Callable

from isohyet.model.validation.baselines.climatology import climatology
from isohyet.model.validation.baselines.kriging import kriging
from isohyet.model.validation.baselines.task import Answer, Task
from isohyet.model.validation.baselines.trend import trend
from isohyet.model.validation.baselines.weighting import inverse_distance, kernel

TITLES = {
    "inverse_distance": "Inverse distance",
    "kernel": "Gaussian kernel",
    "trend": "Trend surface",
    "kriging": "Kriging of each step",
    "climatology": "Gauge climatology",
}


def baselines(holdout: str) -> dict[str, Callable[[Task], Answer]]:
    """The methods that can answer for this kind of holdout."""
    methods = [inverse_distance, kernel, trend, kriging]
    if holdout in ("values", "future"):
        methods.append(climatology)
    return {method.__name__: method for method in methods}
