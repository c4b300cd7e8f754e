"""The options of the user's code: as a config gives them, and as a manifest keeps them."""

import json
import re
from enum import Enum
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PlainSerializer

from portfolio_robust.settings import PlainText, parse_number

_NUMBER = re.compile(r"[-+]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?%?")  # not 0700, which is a ticker
_SWITCHES = {"true": True, "false": False}


def parse_options(value: Any) -> Any:
    """Turn a config's unquoted numbers, true and false into values. Refuse what a manifest cannot store."""
    if isinstance(value, dict):
        return {str(key): parse_options(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [parse_options(item) for item in value]
    if isinstance(value, PlainText):
        if _NUMBER.fullmatch(value):
            return int(value) if value.lstrip("+-").isdigit() else parse_number(value)
        return _SWITCHES.get(value.lower(), str(value))
    if isinstance(value, Enum):
        return value
    try:
        return json.loads(json.dumps(value.item() if isinstance(value, np.generic) else value, allow_nan=False))
    except (TypeError, ValueError):
        raise ValueError(f"a {type(value).__name__} cannot be stored. Use numbers, text, lists and mappings.") from None


def written_options(value: Any) -> Any:
    """Give options as a manifest has them. A member of an enum that is no text or number itself goes by its name."""
    if isinstance(value, dict):
        return {key: written_options(item) for key, item in value.items()}
    if isinstance(value, list):
        return [written_options(item) for item in value]
    if isinstance(value, Enum):
        return value.value if isinstance(value, str | int) else value.name
    return value


Options = Annotated[dict[str, Any], BeforeValidator(parse_options), PlainSerializer(written_options)]
