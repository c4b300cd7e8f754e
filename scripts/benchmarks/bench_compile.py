"""What a first run compiles: `python -m scripts.benchmarks.bench_compile [CONFIG]`.

It lists each function's own seconds, without those of the functions that it calls, and its number of signatures.
"""

import os
import sys
import tempfile
import time
from collections import Counter

from numba.core import event

from scripts.measuring import print_header, print_row

MOST_ROWS = 20


class Stopwatch(event.Listener):
    def __init__(self) -> None:
        self.seconds: Counter[str] = Counter()
        self.signatures: Counter[str] = Counter()
        self._open: list[str] = []
        self._since = 0.0

    def _charge(self) -> None:
        now = time.process_time()
        if self._open:
            self.seconds[self._open[-1]] += now - self._since
        self._since = now

    def on_start(self, compiling: event.Event) -> None:
        self._charge()
        function = compiling.data["dispatcher"].py_func
        self._open.append(f"{function.__module__.removeprefix('portfolio_robust.')}.{function.__qualname__}")
        self.signatures[self._open[-1]] += 1

    def on_end(self, _: event.Event) -> None:
        self._charge()
        self._open.pop()


def main(config: str = "long-short") -> None:
    with tempfile.TemporaryDirectory() as cache, event.install_listener("numba:compile", Stopwatch()) as watch:
        os.environ["NUMBA_CACHE_DIR"] = cache
        import portfolio_robust

        portfolio_robust.run(config, jobs=1)
    total = f"{watch.seconds.total():.1f} of {time.process_time():.1f} seconds"
    print_header(f"Compiling takes {total}", "Function", "Seconds", "Signatures")
    for name, seconds in watch.seconds.most_common(MOST_ROWS):
        print_row(name, f"{seconds:.2f}", watch.signatures[name])


if __name__ == "__main__":
    main(*sys.argv[1:])
