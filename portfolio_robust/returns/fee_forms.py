"""The forms in which spreads and borrowing fees are given: a number, numbers by asset, or a file with its unit."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer, TypeAdapter

from portfolio_robust.returns.file_options import DECIMAL, PERCENT, FileOptions
from portfolio_robust.returns.inputs.forms import DEFAULT, as_stored, has_path, parse_input, text_as_mapping
from portfolio_robust.settings import Number, one_of

BPS = "bps"
BASIS_POINT = 1e-4
UNITS = {BPS: BASIS_POINT, PERCENT: 0.01, DECIMAL: 1.0}


class _FeeFile(FileOptions):
    """A file of spreads or fees, with their unit and the value for the assets that it lacks."""

    unit: Annotated[str, one_of(UNITS, {"bp": BPS, "basis_points": BPS})] | None = None
    default: Annotated[Number, Field(ge=0)] | None = None  # in the key's own unit, for what the file lacks


def _parser(most: float) -> BeforeValidator:
    """Check a number, numbers by asset, or a file. In an option, a mapping is text: `default=10,crude_oil=30`."""
    size = Annotated[Number, Field(ge=0, le=most)]
    one: TypeAdapter[float] = TypeAdapter(size)
    by_asset: TypeAdapter[dict[str, float]] = TypeAdapter(dict[str, size])

    def parse(given: Any) -> Any:
        parsed = parse_input(text_as_mapping(given), _FeeFile)
        if parsed is None or has_path(parsed):
            if isinstance(parsed, dict):
                one.validate_python(parsed.get(DEFAULT, 0.0))
            return parsed
        return (by_asset if isinstance(parsed, dict) else one).validate_python(parsed)

    return BeforeValidator(parse)


def _no_percent_sign(given: Any) -> Any:
    if isinstance(given, str) and "=" not in given and given.strip().endswith("%"):
        raise ValueError("it is in basis points, without a percent sign. For 0.1%, write 10.")
    return given


_STORED = PlainSerializer(as_stored, when_used="json")
Spreads = Annotated[Any, _parser(1000), BeforeValidator(_no_percent_sign), _STORED]  # basis points on what is traded
BorrowFees = Annotated[Any, _parser(0.5), _STORED]  # a year


def default_of(given: Any) -> float | None:
    """Give the fee of whatever is not listed by name: the one number, or the `default`."""
    if isinstance(given, dict):
        return given.get(DEFAULT)
    return given if isinstance(given, float) else None
