"""The errors that the package raises on purpose. Each message gives the cause, the place and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """The user's input is wrong (exit code 2)."""


class ConfigError(InputError):
    """A setting is unknown, malformed or out of range."""


class DataError(InputError):
    """A data file cannot be read without guessing, or does not hold enough."""


class InfeasibleError(InputError):
    """No portfolio meets the constraints."""


class FolderError(InputError):
    """The results folder is foreign, in use, or was computed with other settings."""


class RunError(Exception):
    """Work failed for a reason other than the input, such as a full disk (exit code 1)."""


class MethodError(InputError, RunError):
    """The user's own code fails, or gives what cannot be used."""


def is_interruption(error: BaseException | None) -> bool:
    """Tell whether an error is or wraps a Ctrl-C. One that lands in a kernel comes out of numba as a SystemError."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Give a sentence that offers the choice nearest to a mistyped word, or else lists the choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    if not any(by_folded):
        return "There is nothing to choose from, so leave the setting out."
    return f"Choose from: {listing(by_folded.values(), most=25)}."


def listing(items: Iterable[object], most: int = 6) -> str:
    """List the first few items, and say how many more there are."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in `1 asset` and `1,200 assets`."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
