"""The options of `backtest` beside its rule and its costs, and which tables they ask for."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from portfolio_robust.analysis.table import Document, check_keys
from portfolio_robust.errors import InputError
from portfolio_robust.returns.factors import Factors, read_factors

_OF_STUDY = "a study of several markets"
_OF_INDEX = "a run with data.benchmark_weights"
_OF_CHOOSING = "--choose year, quarter or month"
# Every table, with what it needs unless all backtests have it.
_NEEDS = {
    "performance": "",
    "spread": "an entrant with several seeds",
    "sharpe": "a baseline other than equal weights. Name one with --baseline, or ask for sharpe_equal_weight",
    "sharpe_equal_weight": "",
    "volatility": "",
    "costs": "a cost beside the spread, such as --impact or --order-fee",
    "capacity": "costs that depend on the fund's size. Give --capital, with --impact or --order-fee",
    "active": _OF_INDEX,
    "active_weights": _OF_INDEX,
    "exposures": "a run that limits a group, an exposure or the gross exposure",
    "years": "",
    "events": "",
    "drawdowns": "",
    "attribution": "",
    "factors": "--factors FILE",
    "sweep": "a run whose entrants differ in a setting, such as by `sweep`",
    "selection": "",
    "choices": _OF_CHOOSING,
    "chosen": _OF_CHOOSING,
    "markets": _OF_STUDY,
    "draws": _OF_STUDY,
}
OF_ONE_MARKET = {
    "drawdowns": "have dates of their own",
    "attribution": "have assets of their own",
    "choices": "each choose for themselves",
}
_MADE_ON_REQUEST = "drawdowns", "attribution", "sweep", "selection"  # in every format
_SHOWN_ON_REQUEST = "spread", "volatility", "years", "events", "draws", "capacity", "active_weights"  # in a terminal
_ALL = "all"


@dataclass(frozen=True)
class Questions:
    """What is asked of a backtest beyond its usual tables: a choice among entrants, classes and factors."""

    choose: str | None = None  # how often the entrant `chosen` chooses
    by: str | None = None  # the classes to attribute to
    classes: Any = None  # a file or a table that has those
    factors: Factors | None = None
    trials: int | None = None  # how many settings were tried in all
    skipped: Collection[str] = ()  # the tables that nobody will read
    has_findings: bool = True

    @classmethod
    def read(cls, choose: str | None, by: str | None, classes: Any, factors: Any, trials: int | None) -> "Questions":
        """Check the options of these names, and read the factors."""
        if trials is not None and (not isinstance(trials, Integral) or trials < 1):
            raise InputError(
                f"--trials: must be a whole number from 1 on, not {trials}. Count every setting you tried."
            )
        has_factors = factors is not None and not (isinstance(factors, tuple | list) and not factors)
        return cls(choose, by, classes, read_factors(factors) if has_factors else None, trials)

    @property
    def options(self) -> dict[str, bool]:
        """By the name of its option, whether each was asked."""
        return {key: getattr(self, key) is not None for key in ("choose", "by", "classes", "factors", "trials")}

    @property
    def has_classes(self) -> bool:
        return self.by is not None or self.classes is not None

    def for_tables(self, keys: Collection[str], is_for_terminal: bool) -> "Questions":
        """Skip what the command will not print, given the keys of --table."""
        check_keys(keys, [*_NEEDS, _ALL])
        if _ALL in keys:
            return self
        if keys:
            return replace(self, skipped=[key for key in _NEEDS if key not in keys], has_findings=False)
        is_asked = {"attribution": self.has_classes, "selection": self.trials is not None}
        skipped = [key for key in _MADE_ON_REQUEST if not is_asked.get(key)]
        return replace(self, skipped=[*skipped, *_SHOWN_ON_REQUEST] if is_for_terminal else skipped)

    def printed(self, document: Document, keys: Collection[str]) -> Document:
        """Give the tables that `for_tables` was asked for. Some others are made for the notes and findings."""
        if _ALL in keys or not keys:
            return replace(document, tables=[table for table in document.tables if table.key not in self.skipped])
        if "events" in keys and document.get("events") is None:
            document.notes.append("No gap or delisting touched a holding.")
            keys = [key for key in keys if key != "events"] or ["performance"]
        for key in keys:
            if document.get(key) is None:
                raise InputError(f"--table: there is no '{key}' here. It needs {_NEEDS[key]}.")
        return document.only(tuple(keys))

    def check_for_study(self, keys: Collection[str] = ()) -> None:
        """Refuse the options and tables that cannot be pooled."""
        remedy = "Name one or a draw with --market."
        if self.has_classes:
            option = "--classes" if self.by is None else "--by"
            raise InputError(f"{option}: a study's markets {OF_ONE_MARKET['attribution']}. {remedy}")
        for key in keys:
            if key in OF_ONE_MARKET:
                raise InputError(
                    f"--table: {key} cannot be pooled, as a study's markets {OF_ONE_MARKET[key]}. {remedy}"
                )
