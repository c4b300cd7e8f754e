"""The schedule: when each window ends, and how long its portfolios are held. Nothing else counts with `window.step`."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter

from portfolio_robust.errors import ConfigError, DataError
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.frequencies import ANNUAL, DAILY, FREQUENCIES, coarseness
from portfolio_robust.settings import Count, Section, Whole, fold

_FREQUENCY_OF_STEP = {frequency.word: name for name, frequency in FREQUENCIES.items() if name != DAILY}
_SPELLINGS = {spelling: word for word, name in _FREQUENCY_OF_STEP.items() for spelling in (word, name)}
_SPELLINGS["yearly"] = FREQUENCIES[ANNUAL].word
_COUNT: TypeAdapter[int] = TypeAdapter(Count)


def _step(given: Any) -> Any:
    if not (isinstance(given, str) and given.strip()[:1].isalpha()):
        return _COUNT.validate_python(given)
    if fold(given) not in _SPELLINGS:
        raise ValueError(f"'{given}' is not known. Give a number of periods, or week, month, quarter or year.")
    return _SPELLINGS[fold(given)]


class WindowSettings(Section):
    """The `window` section: how many periods a window has, how far apart windows are, and how many there are."""

    size: Annotated[Whole, Field(ge=2, le=1_000_000)] = 120
    step: Annotated[int | str, BeforeValidator(_step)] = 1  # in periods, or a span of the calendar
    count: Count | None = None  # only the first so many

    def mean_held(self, dataset: Dataset) -> float:
        """Give the mean number of periods from one window to the next.

        It comes from the calendar and not from the rows, so that later rows change no earlier plan.
        """
        if isinstance(self.step, int):
            return self.step
        return max(dataset.periods_per_year / FREQUENCIES[_FREQUENCY_OF_STEP[self.step]].per_year, 1)


class Schedule(NamedTuple):
    """A window is known by its `end`: the row after its last period, which is the first that it is held for."""

    ends: Sequence[int]
    stop: int  # the row after the last that any window is held for

    def held(self, end: int) -> range:
        """Give the rows that this window's portfolios are held for."""
        following = bisect_left(self.ends, end) + 1
        return range(end, self.ends[following] if following < len(self.ends) else self.stop)

    def held_until(self, end: int) -> range:
        """Give the rows that the window before this one is held for. The first window has none."""
        number = bisect_left(self.ends, end)
        return range(self.ends[number - 1] if number else end, end)

    def part(self, first_end: int, count: int) -> "Schedule":
        """Give the schedule of so many windows from this one on."""
        number = bisect_left(self.ends, first_end)
        ends = self.ends[number : number + count]
        return Schedule(ends, self.held(ends[-1]).stop)

    @property
    def rows(self) -> range:
        """All the rows that any window is held for."""
        return range(self.ends[0], self.stop)

    @property
    def lengths(self) -> list[int]:
        """The number of periods that each window is held for."""
        return np.diff([*self.ends, self.stop]).tolist()


def _calendar_ends(dataset: Dataset, size: int, step: str) -> list[int]:
    """Give the first row of each week, month, quarter or year that has a whole window before it."""
    frequency = _FREQUENCY_OF_STEP[step]
    if coarseness(frequency) < coarseness(dataset.frequency):
        raise ConfigError(f"window.step: a {step} is shorter than a period of {dataset.frequency} data. Set it to 1.")
    spans = dataset.returns.index.to_period(FREQUENCIES[frequency].code).asi8
    firsts = np.flatnonzero(np.diff(spans)) + 1
    if not (firsts >= size).any():
        raise DataError(
            f"window.step: no {step} begins after the first {size} periods, which a window needs. Lower window.size, "
            "or choose a shorter step."
        )
    return firsts[firsts >= size].tolist()


def make_schedule(dataset: Dataset, settings: WindowSettings) -> Schedule:
    n_periods = len(dataset.returns)
    if n_periods <= settings.size:
        raise DataError(
            f"window.size: a window of {settings.size} and one period to test on need {settings.size + 1} "
            f"periods, and the data have {n_periods}. Lower window.size, or widen data.start and data.end."
        )
    if isinstance(settings.step, int):
        ends: Sequence[int] = range(settings.size, n_periods, settings.step)
    else:
        ends = _calendar_ends(dataset, settings.size, settings.step)
    return Schedule(ends, n_periods).part(ends[0], settings.count or len(ends))
