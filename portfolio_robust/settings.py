"""Building blocks for validated settings: strict keys, and values as people write them."""

import re
from collections.abc import Iterable
from decimal import Decimal, DecimalException
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from portfolio_robust.errors import ConfigError, suggestion

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

KeyPath = tuple[str | int, ...]
_TAKEN_WHOLE = "loadings"  # a mapping under this key is one value, and not a section


class KeyFault(ValueError):
    """A fault that belongs to one key below the section being validated."""

    def __init__(self, message: str, *key: str | int) -> None:
        super().__init__(message)
        self.key = key


class _BadArgument(ConfigError, ValueError):
    """Also a ValueError, as pydantic's own error is."""


class _Explaining(ModelMetaclass):
    """Makes a section's constructor raise our error. Overriding __init__ would do so in nested validation too."""

    if not TYPE_CHECKING:  # or it would hide each section's own signature

        def __call__(cls, *arguments: Any, **given: Any) -> Any:
            try:
                return super().__call__(*arguments, **given)
            except ValidationError as error:
                raise _BadArgument(_explain(error, {})) from None


class PlainText(str):
    """A scalar that a config writes without quotes, so that it may stand for a number."""


class Section(BaseModel, metaclass=_Explaining):
    """A group of settings that refuses unknown keys and offers the nearest known one."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        given = cls._expand(given)
        if isinstance(given, dict):
            for key in given:
                if key not in cls.model_fields:
                    raise KeyFault(f"unknown key. {suggestion(str(key), cls.model_fields)}", key)
        return given

    @classmethod
    def _expand(cls, given: Any) -> Any:
        """Turn a short form of the section into its mapping."""
        return given

    @classmethod
    def parse(cls, given: Any, places: dict[KeyPath, str] | None = None) -> Self:
        """Validate, or raise a ConfigError that names the key and, from `places`, where it was set."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise ConfigError(_explain(error, places or {})) from None

    @property
    def given(self) -> dict[str, Any]:
        """The keys that were set, as mappings that can be laid over others. The user's objects stay in them."""
        return {key: _as_given(value) for key, value in self if key in self.model_fields_set}

    @classmethod
    def checked(cls, given: Any, argument: str) -> Self:
        """Validate an argument of the API, which may be None, a mapping, or a section that skipped validation."""
        if given is None:
            return cls.parse({})
        if isinstance(given, cls):
            given = {key: getattr(given, key) for key in cls.model_fields}
        elif not isinstance(given, dict):
            raise ConfigError(f"{argument}: give it as {cls.__name__}(...), not as {type(given).__name__}.")
        return cls.parse(given, {(): argument})


def _as_given(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_given(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_as_given(item) for item in value]
    return value.given if isinstance(value, Section) else value


def as_key_fault(error: ValidationError) -> KeyFault:
    """Give the first fault of pydantic's error in our words, with its key."""
    fault = error.errors()[0]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, ValueError):
        message = str(cause)
    elif fault["type"] == "missing":
        message = "this key is required. Add it."
    elif fault["type"] in ("model_type", "dict_type"):
        message = f"expected 'key: value' pairs here, not {_brief(fault['input'])}."
    elif fault["type"] == "too_short":
        message = "the list is too short. Add an item."
    else:
        message = f"{fault['msg'].replace('Input should', 'must')}, not {_brief(fault['input'])}."
    return KeyFault(message, *fault["loc"], *getattr(cause, "key", ()))


def _explain(error: ValidationError, places: dict[KeyPath, str]) -> str:
    fault = as_key_fault(error)
    return explain_at(fault.key, str(fault), places)


def explain_at(path: KeyPath, message: str, places: dict[KeyPath, str]) -> str:
    """Put a key, and the place where it was set, before a message."""
    known = (places[path[:length]] for length in range(len(path), -1, -1) if path[:length] in places)
    return ": ".join(part for part in (next(known, ""), dotted(path), message) if part)


def _brief(value: Any) -> str:
    text = "an empty value" if value is None else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def dotted(path: KeyPath) -> str:
    """Write ('algorithms', 0, 'cr') as 'algorithms.0.cr', the form that --set takes."""
    return ".".join(map(str, path))


def parse_number(value: Any) -> Any:
    """Read `1e-3`, `10%` and `1/3` as well as plain numbers."""
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {value}.")
    if not isinstance(value, str):
        return value
    text = value.strip()
    numerator, _, denominator = (text[:-1] + "/100" if text.endswith("%") else text).partition("/")
    try:
        return float(Decimal(numerator) / Decimal(denominator or 1))
    except DecimalException:
        raise ValueError(f"{_brief(value)} is not a number. Write it like 0.1, 1e-3, 10% or 1/3.") from None


def parse_whole(value: Any) -> Any:
    """Read `1e3` and `1_000` as well as plain integers."""
    if isinstance(value, str) and re.fullmatch(r"\s*[+-]?\d{1,30}\s*", value):
        return int(value)
    number = parse_number(value)
    if isinstance(number, float):
        if not number.is_integer():
            raise ValueError(f"must be a whole number, not {value}.")
        return int(number)
    return number


def fold(word: str) -> str:
    """Strip a name of its case and punctuation, so that `Ledoit-Wolf` finds `ledoit_wolf`."""
    return re.sub(r"[\s_.-]", "", word).casefold()


def one_of(choices: Iterable[str], aliases: dict[str, str] | None = None) -> BeforeValidator:
    """Give a validator that accepts any spelling of a choice or alias, and gives the choice itself."""
    names = list(choices)
    spellings = {fold(name): name for name in names} | {fold(k): v for k, v in (aliases or {}).items()}

    def choose(value: Any) -> str:
        if not isinstance(value, str) or fold(value) not in spellings:
            raise ValueError(f"{_brief(value)} is not known. {suggestion(str(value), names)}")
        return spellings[fold(value)]

    return BeforeValidator(choose)


def is_off(value: Any) -> bool:
    """Tell whether a value switches a whole section off, as `none` does."""
    return value is False or (isinstance(value, str) and fold(value) in ("none", "false", "off", "no"))


def _as_list(value: Any) -> Any:
    return value if value is None or isinstance(value, list | tuple | range) else [value]


def laid_over(base: Any, overlay: Any) -> Any:
    """Lay one set of plain settings over another, key by key. A null removes its key, and `{}` empties a mapping."""
    if not (isinstance(overlay, dict) and overlay):
        return overlay
    merged = dict(base) if isinstance(base, dict) else {}
    for key, value in overlay.items():
        if value is None:
            merged.pop(key, None)
        else:
            merged[key] = value if key == _TAKEN_WHOLE else laid_over(merged.get(key), value)
    return merged


def distinct(items: tuple[Any, ...]) -> tuple[Any, ...]:
    """Refuse a list that repeats an item."""
    seen = set()
    for item in items:
        if item in seen:
            raise ValueError(f"{item!r} is listed twice. Remove one.")
        seen.add(item)
    return items


ONE_OR_MORE = BeforeValidator(_as_list)
Number = Annotated[float, BeforeValidator(parse_number)]
Whole = Annotated[int, BeforeValidator(parse_whole)]
Share = Annotated[Number, Field(ge=0, le=1)]
Count = Annotated[Whole, Field(ge=1, le=1_000_000)]
