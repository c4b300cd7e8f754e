"""What the markets of a study have to say, with the like said once."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from portfolio_robust.errors import listing

_LENGTH_OF_KIND = 50  # letters. Notes that begin alike, but for their figures, are of one kind.


@dataclass
class _Kind:
    text: str  # as the first draw has it
    names: list[str] = field(default_factory=list)
    is_same: bool = True


class Digest:
    """Notes by market. A draw has a `name` of its own, such as stocks-3, and any other market has the market's."""

    def __init__(self) -> None:
        self._kinds: dict[tuple[str, str, int], _Kind] = {}
        self._names: dict[str, set[str]] = {}

    def add(self, market: str, name: str, notes: Iterable[str]) -> None:
        """Take the notes of one results folder."""
        self._names.setdefault(market, set()).add(name)
        counts: Counter[str] = Counter()
        for note in notes:
            start = re.sub(r"[-+\d.,]*\d", "", note)[:_LENGTH_OF_KIND]
            kind = self._kinds.setdefault((market, start, counts[start]), _Kind(note))
            counts[start] += 1
            kind.names.append(name)
            kind.is_same &= note == kind.text

    def notes(self, *, always_named: bool = False) -> list[str]:
        """Give each kind of note once, after the markets that it is of. One that all of them have needs no name."""
        owners: dict[str, list[str]] = {}
        for (market, _, _), kind in self._kinds.items():
            if kind.is_same and len(kind.names) == len(self._names[market]):
                owners.setdefault(kind.text, []).append(market)
            else:
                others = f" ({len(kind.names):,} draws have such a note.)" * (len(kind.names) > 1)
                owners.setdefault(kind.text + others, []).append(kind.names[0])
        everyone = [] if always_named else list(self._names)
        return [text if names == everyone else f"{listing(names)}: {text}" for text, names in owners.items()]


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.records: list[logging.LogRecord] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.records.append(record)


@contextmanager
def held_back() -> Iterator[list[logging.LogRecord]]:
    """Collect what the package logs, and show none of it."""
    log, collector = logging.getLogger("portfolio_robust"), _Collector()
    handlers, propagates = log.handlers, log.propagate
    log.handlers, log.propagate = [collector], False
    try:
        yield collector.records
    finally:
        log.handlers, log.propagate = handlers, propagates
