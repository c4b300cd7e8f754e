"""The user's functions that are part of the problem: a risk, an objective or a bootstrap.

A setting holds the function's name until it is read, and then a `Computed`, which is stored as that name again.
"""

from pathlib import Path
from typing import Any, NoReturn

from portfolio_robust.errors import ConfigError, MethodError, RunError
from portfolio_robust.returns.in_memory import IN_MEMORY, CodeName
from portfolio_robust.returns.inputs.reading import code_at
from portfolio_robust.returns.inputs.values import Computed
from portfolio_robust.usercode.code import Code
from portfolio_robust.usercode.files import names_code
from portfolio_robust.usercode.objects import ObjectCode

Function = str | Computed


def as_function(given: Any) -> Function | None:
    """Give what a setting keeps of a function or of FILE.py:NAME. Anything else gives None."""
    if isinstance(given, Computed | CodeName):
        return given
    if callable(given):
        return CodeName.of(given)
    return str(given) if isinstance(given, str) and (given.startswith(IN_MEMORY) or names_code(given)) else None


def function_name(given: Function) -> str:
    return str(given.given if isinstance(given, Computed) else given).rpartition(":")[2].strip()


def read_function(key: str, given: Function, folder: Path | None) -> Computed:
    """Load the function of a setting. With a `folder`, files are relative to it and an object is copied for workers."""
    if isinstance(given, Computed):
        return given
    try:
        code = code_at(given, folder or Path())
        assert code is not None
        if not callable(code.load()):
            raise ConfigError(f"{code.name} is no function. Give one.")
        return Computed(given, code.copied() if folder and isinstance(code, ObjectCode) else code, "")
    except (ConfigError, MethodError) as error:
        raise ConfigError(f"{key}: {error}") from None


class _Withheld(Code):
    def __init__(self, name: str) -> None:
        self.name = name

    def load(self) -> NoReturn:
        raise RunError(f"this needs the function {self.name}, and reading a results folder runs no code.")


def withheld(given: Function) -> Computed:
    """Give a stand-in for a function that a results folder names, which cannot be run."""
    return Computed(given, _Withheld(function_name(given)), "")
