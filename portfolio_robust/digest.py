"""Merging the notes of a study's markets, so that a note which many share is shown once."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from portfolio_robust.errors import listing

_LENGTH_OF_KIND = 50  # letters. Notes that begin alike, but for their figures, are of one kind.
_MOST_VARIANTS = 3  # of a kind that are shown for a market


class Digest:
    """Notes by market. A draw has a `name` of its own, such as stocks-3, and any other market has the market's."""

    def __init__(self) -> None:
        self._kinds: dict[tuple[str, str, int], dict[str, list[str]]] = {}  # each text, with the names that have it
        self._names: dict[str, set[str]] = {}

    def add(self, market: str, name: str, notes: Iterable[str]) -> None:
        """Take the notes of one results folder."""
        self._names.setdefault(market, set()).add(name)
        counts: Counter[str] = Counter()
        for note in notes:
            start = re.sub(r"[-+\d.,]*\d", "", note)[:_LENGTH_OF_KIND]
            self._kinds.setdefault((market, start, counts[start]), {}).setdefault(note, []).append(name)
            counts[start] += 1

    def notes(self, *, always_named: bool = False) -> list[str]:
        """Give each note once, after the markets or draws that it is of. One that all markets have needs no name.

        Where many draws have a note with figures of their own, the most common stands as an example.
        """
        owners: dict[str, list[str]] = {}
        for (market, _, _), variants in self._kinds.items():
            shown = sorted(variants, key=lambda text: -len(variants[text]))
            remark = ""
            if len(shown) > _MOST_VARIANTS:
                n_others = sum(len(variants[text]) for text in shown[1:])
                shown, remark = shown[:1], f" ({n_others:,} other draws have such a note, with other figures.)"
            for text in shown:
                is_of_all = len(variants[text]) == len(self._names[market])
                owners.setdefault(text + remark, []).extend([market] if is_of_all else variants[text])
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
