"""Among the fields of one asset, such as its open, close and volume: the one that is its series."""

from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.reading.headers import Heading
from portfolio_robust.returns.reading.panel import KIND_OF_FIELD
from portfolio_robust.returns.reading.vocabulary import (
    ADJUSTED,
    BY_PREFERENCE,
    CLOSE,
    DIVIDEND,
    FACTOR,
    FIELDS,
    PRICE_RETURN,
    RETURN,
    plain,
    says_adjusted,
)


def _usual_first(column: Heading) -> int:
    """Order the titles of a field as the vocabulary does: Close before Last."""
    return list(FIELDS).index(plain(column.name))


def most_complete(columns: list[Heading], kind: str | None, account: Account) -> Heading | None:
    """Give the column that comes nearest to the asset's total return, among those of this `kind` if there are any."""
    present = {column.field for column in columns}
    fields = [field for field in BY_PREFERENCE if field in present]
    fields = [field for field in fields if kind and KIND_OF_FIELD.get(field) == kind] or fields
    if fields[:2] == [PRICE_RETURN, CLOSE] and {FACTOR, DIVIDEND} <= present:
        fields = fields[1:]
    if not fields:
        return None
    chosen = min((column for column in columns if column.field == fields[0]), key=_usual_first)
    account.is_read_anew |= chosen.field == PRICE_RETURN
    unknown = [column.name for column in columns if column.field is None and says_adjusted(column.name)]
    if unknown and chosen.field == CLOSE:
        account.warn(f"'{chosen.name}' is used. If '{unknown[0]}' is the adjusted close, set {setting('column')}.")
    return chosen


def traded_beside(series: list[Heading], fields: list[Heading]) -> list[Heading] | None:
    """Find each asset's closes. Without those, its values are traded prices unless their title denies it."""
    closes: dict[str, Heading] = {}
    for column in sorted((column for column in fields if column.field == CLOSE), key=_usual_first):
        closes.setdefault(column.asset, column)
    traded = [column if column.field == CLOSE else closes.get(column.asset, column) for column in series]
    is_adjusted = any(says_adjusted(c.name) or c.field in (ADJUSTED, RETURN, PRICE_RETURN) for c in traded)
    return None if is_adjusted else traded
