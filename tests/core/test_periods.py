import pytest

from isohyet.model import InputError
from isohyet.model.runs.periods import choose_steps
from isohyet.model.timeline import Timeline

MONTHLY = Timeline("month", 0, 1, 30)  # from January 1970
WATER_YEARS = Timeline("month", 9, 12, 5)  # from October 1970
HOURLY = Timeline("second", 0, 3600, 100)
NUMBERED = Timeline("number", 10, 5, 4)


@pytest.mark.parametrize(
    ("timeline", "steps", "expected"),
    [
        (MONTHLY, "1971", range(12, 24)),
        (MONTHLY, "1970-03-15", [2]),
        (MONTHLY, "1972", range(24, 30)),
        (MONTHLY, "1973", range(36, 48)),
        (MONTHLY, "Mar 1970", [2]),
        (MONTHLY, "1972-04..", [27, 28, 29]),
        (MONTHLY, ["..1970-02", 31, 1], [0, 1, 31]),
        (WATER_YEARS, "1971", [1]),
        (HOURLY, "1970-01-02", range(24, 48)),
        (HOURLY, "1970-01-01T05:00..1970-01-01T07:00", [5, 6, 7]),
        (NUMBERED, "15..30", [1, 2, 3, 4]),
    ],
)
def test_times_become_steps(timeline, steps, expected):
    assert choose_steps(timeline, steps).tolist() == list(expected)


@pytest.mark.parametrize("steps", ["soon", "1970-13", "1971..1970", "", [], [1.5], [10**30]])
def test_nonsense_is_refused(steps):
    with pytest.raises(InputError):
        choose_steps(MONTHLY, steps)
