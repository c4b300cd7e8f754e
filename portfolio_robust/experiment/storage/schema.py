"""The columns of `metrics/`, `fronts/`, `traces/` and `estimates/`, and their encoding as Parquet."""

import zlib
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.parquet as pq

from portfolio_robust.experiment.config import Config
from portfolio_robust.model.risk import VOLATILITY

KEYS = ["date", "algorithm", "mode", "seed"]
PAPER_METRICS = ["estimation_error", "stability", "extreme_risk", "unrealized_returns"]
VALIDATED = ["validated_return", "validated_risk"]
WEIGHT_PREFIX = "weight_"
IN_BRIEF = ["variance", "mixed_covariance"]  # in place of a covariance that is too large to keep
OWN_VOLATILITY = "volatility"  # by the user's covariance, where the run has another measure
MOVED_WEIGHT = "moved_weight"  # to make the entrant's portfolios feasible; null before format 5
TRADING = ["picked", "turnover", "net_return"]
# In the order in which a batch is written.
PARTS = FRONTS, TRACES, ESTIMATES, METRICS = "fronts", "traces", "estimates", "metrics"
# A metrics file holds the checksums of the other files of its batch.
CHECKSUM_KEYS = {part: f"portfolio_robust.{part}_crc32".encode() for part in (FRONTS, TRACES, ESTIMATES)}
# That of a trading batch also names the window before, on whose results it rests.
FOLLOWS_KEY = b"portfolio_robust.follows"

_KEY_FIELDS = list(zip(KEYS, [pa.timestamp("us"), pa.string(), pa.string(), pa.int64()], strict=True))


def _floats(names: Iterable[str]) -> list[tuple[str, pa.DataType]]:
    return [(name, pa.float64()) for name in names]


METRICS_SCHEMA = pa.schema(
    [
        *_KEY_FIELDS,
        ("n_portfolios", pa.int64()),
        *_floats([*PAPER_METRICS, "return_error", "return_shortfall", "hypervolume", "mean_risk", "seconds"]),
        *_floats(["min_risk", "max_risk", "unpriced_weight"]),
        ("n_assets", pa.int64()),
        ("exact_reference", pa.bool_()),
        ("singular_yardstick", pa.bool_()),
        (MOVED_WEIGHT, pa.float64()),
        ("evaluations", pa.int64()),
        ("first_hypervolume", pa.float64()),
    ]
)
TRACES_SCHEMA = pa.schema(
    [
        *_KEY_FIELDS,
        ("generation", pa.int64()),
        *_floats(["hypervolume", "mean_age", "mean_risk"]),
        ("evaluations", pa.int64()),
    ]
)
ESTIMATES_SCHEMA = pa.schema(
    [
        *_KEY_FIELDS[:2],
        ("asset", pa.string()),
        ("mean", pa.float64()),
        ("covariance", pa.list_(pa.float64())),
        *_floats(IN_BRIEF),
    ]
)


def weight_columns(assets: Iterable[str]) -> list[str]:
    return [WEIGHT_PREFIX + asset for asset in assets]


def fronts_schema(
    assets: Iterable[str], *, has_trading: bool = False, has_volatility: bool = False, objectives: Iterable[str] = ()
) -> pa.Schema:
    points = _floats(["risk", "expected_return", "realized_risk", "realized_return"])
    rest = _floats([*PAPER_METRICS, *weight_columns(assets), *VALIDATED])  # new columns go last, so none moves
    trading = [(TRADING[0], pa.bool_()), *_floats(TRADING[1:])] if has_trading else []
    further = _floats([OWN_VOLATILITY, *objectives] if has_volatility else objectives)
    return pa.schema([*_KEY_FIELDS, *points, ("age", pa.int64()), *rest, *trading, *further])


def run_schema(config: Config, assets: Iterable[str]) -> pa.Schema:
    """Give the columns of `fronts/` that any of the config's entrants fills."""
    entrants = config.entrants
    has_volatility = config.risk != VOLATILITY.name and any(entrant.has_own_covariance for entrant in entrants)
    has_trading, objectives = any(entrant.trading for entrant in entrants), config.objective_columns.values()
    return fronts_schema(assets, has_trading=has_trading, has_volatility=has_volatility, objectives=objectives)


def _parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    # Weights are mostly zeros and limits, which a dictionary packs well; other numbers hardly repeat.
    repetitive = [
        name for name in table.column_names if name in [*KEYS, "age", "asset"] or name.startswith(WEIGHT_PREFIX)
    ]
    pq.write_table(
        table, sink, compression="zstd", use_dictionary=repetitive, write_statistics=KEYS, write_page_checksum=True
    )
    return sink.getvalue().to_pybytes()


def checksum(data: bytes) -> str:
    return f"{zlib.crc32(data):08x}"


def encode(tables: dict[str, pa.Table], follows: str | None = None) -> dict[str, bytes]:
    """Give the contents of a batch's files, by their folder."""
    files = {part: _parquet(tables[part]) for part in CHECKSUM_KEYS if part in tables}
    notes = {CHECKSUM_KEYS[part]: checksum(content) for part, content in files.items()}
    if follows:
        notes[FOLLOWS_KEY] = follows
    return files | {METRICS: _parquet(tables[METRICS].replace_schema_metadata(notes))}
