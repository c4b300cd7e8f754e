"""Warnings about how the limits changed an entrant's portfolios. All commands use the same words."""

from collections.abc import Sequence
from typing import NamedTuple

_NOTICEABLE_MOVE = 5e-5  # less is a solver's rounding
_MOST_CHILDREN = 0.5


class Repairs(NamedTuple):
    """The figures of a `Solution` that say what the limits did to it."""

    moved: float
    beyond_repair: float
    n_failed: int = 0


def move_notices(label: str, moved: Sequence[float]) -> list[str]:
    """Say how far an entrant's weights were moved to meet the limits, from that figure of each job."""
    moves = [move for move in moved if move > _NOTICEABLE_MOVE]
    if not moves:
        return []
    return [
        f"{label}: in {len(moves):,} of {len(moved):,} jobs, weights broke the constraints and were projected onto "
        f"them. That moved {sum(moves) / len(moves):.2%} of a job's furthest portfolio on average, and "
        f"{max(moves):.2%} at most."
    ]


def repair_notices(label: str, jobs: Sequence[Repairs]) -> list[str]:
    """Give a sentence for each kind of trouble in these jobs: moved weights, failed points and failed repairs."""
    notices = move_notices(label, [job.moved for job in jobs])
    if counts := [job.n_failed for job in jobs if job.n_failed]:
        notices.append(
            f"{label}: in {len(counts):,} of {len(jobs):,} jobs, up to {max(counts):,} of its portfolios had no "
            "weights, as after a solver's failure, and were left out."
        )
    if shares := [job.beyond_repair for job in jobs if job.beyond_repair > _MOST_CHILDREN]:
        notices.append(
            f"{label}: in {len(shares):,} of {len(jobs):,} jobs, most children (up to {max(shares):.0%}) could not be "
            "repaired with holdings of their own, so the fronts may be poor. Loosen exact limits, raise max_assets or "
            "lower min_weight."
        )
    return notices
