"""The `backtest` and `trading` sections of a config."""

import re
from collections.abc import Collection
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from portfolio_robust.errors import suggestion
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.fee_forms import Spreads
from portfolio_robust.settings import KeyFault, Number, Section, Share, Whole, is_off, one_of
from portfolio_robust.trading.cost_settings import CostSettings, Impact, OrderFee

STEPS_IN_HORIZON = 3
CASH, FREE = "cash", "free"


class TradingSettings(CostSettings):
    """How an entrant plans its trades. The config fills in what is left out, and its costs from `backtest`."""

    horizon: Annotated[Number, Field(gt=0, le=1_000_000)] | None = None  # periods that a trade's cost is spread over
    max_turnover: Share | None = None  # of one rebalance
    max_participation: Annotated[Number, Field(gt=0, le=100)] | None = None  # of an asset's usual volume, in one trade
    start: Annotated[str, one_of([CASH, FREE])] | None = None  # whether the first purchase is planned like any other

    @field_validator("start")
    @classmethod
    def _has_one_spelling(cls, start: str | None) -> str | None:
        return None if start == FREE else start

    def with_costs_of(self, ledger: CostSettings) -> "TradingSettings":
        """Fill in the costs that it leaves out. It takes the capital only if it has a use for that."""
        stated = {key: value for key, value in self if value is not None}
        filled = self.model_copy(update={key: getattr(ledger, key) for key in CostSettings.model_fields} | stated)
        return filled if filled.keys_by_size else filled.model_copy(update={"capital": self.capital})


def _switch(given: Any) -> Any:
    if is_off(given):
        return None
    return {} if str(given).lower() in ("true", "yes", "on") else given


Trading = Annotated[TradingSettings | None, BeforeValidator(_switch)]

MIN_RISK, MAX_SHARPE = "min_risk", "max_sharpe"
RULES_WITH_SETTING = TARGET_VOLATILITY, TARGET_RISK, POSITION = "target_volatility", "target_risk", "position"
RULES = (MIN_RISK, MAX_SHARPE, *RULES_WITH_SETTING)
KEYS_OF_RULE = frozenset({"rule", *RULES_WITH_SETTING})


class Bound(Section):
    """The values of an objective that a pick may have."""

    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give `min`, `max` or both, as in {min: 70}.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise KeyFault(f"min {self.min:g} > max {self.max:g}. Change one of them.", "min")
        return self

    def breaches(self, values: Floats) -> Floats:
        """Give by how much each value lies outside."""
        low = -np.inf if self.min is None else self.min
        high = np.inf if self.max is None else self.max
        return np.abs(values - values.clip(low, high))

    def describe(self, name: str) -> str:
        if self.min is not None and self.max is not None:
            return f"{name} from {self.min:g} to {self.max:g}"
        return f"{name} at least {self.min:g}" if self.max is None else f"{name} at most {self.max:g}"


def _bounds(given: Any) -> Any:
    """Take a mapping, or texts such as `esg>=70`."""
    if not isinstance(given, str | list | tuple):
        return given or {}
    bounds: dict[str, dict[str, str]] = {}
    for text in [given] if isinstance(given, str) else given:
        if not (found := re.fullmatch(r"\s*([^<>=]+?)\s*([<>])=([^<>=]+)", str(text))):
            raise ValueError(f'\'{text}\' is no bound. Write it in quotes, as in "esg>=70" or "tail<=5%".')
        name, side, value = found[1], "min" if found[2] == ">" else "max", found[3]
        if bounds.setdefault(name, {}).setdefault(side, value) != value:
            raise ValueError(f"{name} has two bounds on one side. Remove one.")
    return bounds


def check_bounds(bounds: Collection[str], objectives: Collection[str]) -> None:
    for name in (name for name in bounds if name not in objectives):
        advice = suggestion(name, objectives) if objectives else "State it under `objectives` in the config of the run."
        raise KeyFault(f"there is no objective '{name}'. {advice}", name)


class BacktestSettings(CostSettings):
    """Defaults for `backtest` and `report`. In `run`, trading entrants pick by the rule, and `markowitz` meets it."""

    rule: Annotated[str, one_of(RULES, {"lowest_risk": MIN_RISK, "sharpe": MAX_SHARPE})] = MAX_SHARPE
    target_volatility: Annotated[Number, Field(gt=0, le=2)] | None = None  # a year
    target_risk: Annotated[Number, Field(ge=-1, le=2)] | None = None  # in the run's measure, as tables show it
    position: Share | None = None  # from 0 at the front's least risk to 1 at its most
    bounds: Annotated[dict[str, Bound], BeforeValidator(_bounds)] = Field(default_factory=dict)  # by objective
    cost_bps: Spreads = 0.0
    impact: Impact = 0.0
    order_fee: OrderFee = 0.0
    risk_free: Annotated[Number, Field(ge=-0.1, le=0.5)] = 0.0  # a year
    trade_penalty_bps: Annotated[Number, Field(ge=0, le=10_000)] = 0.0  # what the pick charges itself for trading
    lag: Annotated[Whole, Field(ge=0, le=1_000_000)] = 0  # the periods between a decision and its trade

    @classmethod
    def _expand(cls, given: Any) -> Any:
        if isinstance(given, dict) and "rule" not in given:  # a rule's own setting implies the rule
            for rule in RULES_WITH_SETTING:
                if given.get(rule) is not None:
                    return given | {"rule": rule}
        return given

    @model_validator(mode="after")
    def _rule_has_its_setting(self) -> Self:
        for rule in RULES_WITH_SETTING:
            if self.rule == rule and getattr(self, rule) is None:
                raise KeyFault("the rule needs this setting. Give it, as in 10%.", rule)
            if self.rule != rule and getattr(self, rule) is not None:
                raise KeyFault(f"the rule is {self.rule}, which does not use it. Remove one of them.", rule)
        return self

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.keys_by_size and self.capital is None:
            raise KeyFault("it depends on the fund's size. Give `capital` too, or --capital.", self.keys_by_size[0])
        return self

    @property
    def rule_keys(self) -> dict[str, Any]:
        """The settings that decide which portfolio of a front is picked."""
        keys = self.model_dump(include={*KEYS_OF_RULE, "bounds"})
        return keys | ({"risk_free": self.risk_free} if self.rule == MAX_SHARPE else {})

    def overridden(self, **options: Any) -> "BacktestSettings":
        """Give a copy with the options that are not None. Any option of the rule replaces the whole rule."""
        given = {key: value for key, value in options.items() if value is not None}
        kept = self.model_dump(exclude=set(KEYS_OF_RULE) if KEYS_OF_RULE & set(given) else None)
        places: Any = {(key,): "--" + key.replace("_", "-") for key in BacktestSettings.model_fields}
        return BacktestSettings.parse(kept | given, places | {("bounds",): "--bound"})


def _rule_alone(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    settings = BacktestSettings.model_validate(given)
    if shared := [key for key in given if key not in {*KEYS_OF_RULE, "bounds"}]:
        raise KeyFault("an entrant has only its own rule, so that all compare. Set this under `backtest`.", shared[0])
    stated = set(given) | (KEYS_OF_RULE if KEYS_OF_RULE & set(given) else set())
    return settings.model_dump(include=stated, exclude_none=True) or None


OwnRule = Annotated[dict[str, Any] | None, BeforeValidator(_rule_alone)]
