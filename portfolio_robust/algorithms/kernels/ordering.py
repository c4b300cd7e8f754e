"""Sorted orders of the objectives, computed once a generation and shared by ranking, crowding and neighbours."""

import numpy as np

from portfolio_robust.numerics.compiled import Floats, Indices, kernel, leaf, unsigned

_MOST_SHIFTS_PER_MEMBER = 8  # beyond this the values are too clustered for insertion sort


@leaf
def _radix_sort(keys: Indices, order: Indices, spare: Indices, counts: Indices, digit_bits: int) -> None:
    """Fill `order` by a stable sort of keys of two digits. Both digits are counted in one pass, for speed."""
    radix = 1 << digit_bits
    low, high, mask = counts[:radix], counts[radix:], unsigned(radix - 1)
    for digit in range(len(counts)):
        counts[digit] = 0
    for member in range(len(keys)):
        low[unsigned(keys[member] & mask)] += 1
        high[unsigned(keys[member] >> digit_bits)] += 1
    low_start = high_start = 0
    for digit in range(radix):
        low_start, low[digit] = low_start + unsigned(low[digit]), low_start
        high_start, high[digit] = high_start + unsigned(high[digit]), high_start
    for member in range(len(keys)):
        digit = unsigned(keys[member] & mask)
        spare[low[digit]] = member
        low[digit] += 1
    for place in range(len(keys)):
        digit = unsigned(keys[spare[place]] >> digit_bits)
        order[high[digit]] = spare[place]
        high[digit] += 1


@leaf
def _extremes(values: Floats) -> tuple[float, float]:
    """Give the least and the greatest value. Taking two at a time halves the chain of dependent comparisons."""
    least = greatest = values[len(values) - 1]
    for pair in range(len(values) // 2):
        first, second = values[unsigned(2 * pair)], values[unsigned(2 * pair + 1)]
        least, greatest = min(least, min(first, second)), max(greatest, max(first, second))
    return least, greatest


@leaf
def _finish_by_insertion(values: Floats, order: Indices) -> bool:
    """Insertion sort of a nearly sorted order. Gives up, returning False, before it turns quadratic."""
    shifts_left = _MOST_SHIFTS_PER_MEMBER * len(order)
    for place in range(1, len(order)):
        member = order[unsigned(place)]
        if values[order[unsigned(place - 1)]] <= values[member]:
            continue
        hole = place
        while hole > 0 and values[order[hole - 1]] > values[member]:
            order[hole] = order[hole - 1]
            hole -= 1
        order[hole] = member
        shifts_left -= place - hole
        if shifts_left < 0:
            return False
    return True


@leaf
def _merge_sort(values: Floats, order: Indices, spare: Indices) -> None:
    size, width = len(order), 1
    while width < size:
        for start in range(0, size, 2 * width):
            middle, end = min(start + width, size), min(start + 2 * width, size)
            left, right = start, middle
            for place in range(start, end):
                from_left = right == end or (left < middle and values[order[left]] <= values[order[right]])
                spare[place] = order[left if from_left else right]
                left, right = left + from_left, right + (not from_left)
        for place in range(size):
            order[place] = spare[place]
        width *= 2


@leaf
def stable_order(values: Floats, order: Indices, keys: Indices, spare: Indices, counts: Indices) -> None:
    """Fill `order` with the members by rising value, equal ones by index. O(n) unless values cluster.

    Two radix passes sort the values as rounded to a fine grid, and insertion sort does the little that is left.
    """
    n_descents = 0
    for member in range(len(values)):
        order[member] = member
    for member in range(len(values) - 1):
        n_descents += values[member] > values[member + 1]
    if n_descents == 0:  # as with ages, since a pool keeps its members in order of birth
        return
    least, greatest = _extremes(values)
    digit_bits = 0
    while 2 << digit_bits < len(counts):
        digit_bits += 1
    scale = ((1 << 2 * digit_bits) - 1) / max(greatest - least, 1e-280)
    for member in range(len(values)):
        keys[member] = np.int32((values[member] - least) * scale)
    _radix_sort(keys, order, spare, counts, digit_bits)
    if not _finish_by_insertion(values, order):
        _merge_sort(values, order, spare)


@kernel
def sorted_orders(objectives: Floats) -> Indices:
    """Give `orders[objective, place]`: the members by rising value, equal ones by index."""
    n_objectives, size = objectives.shape
    radix = 16
    while 2 * radix < size and radix < 2**15:
        radix *= 2
    orders = np.empty((n_objectives, size), np.uint32)
    work = np.empty(2 * size + 2 * radix, np.uint32)
    keys, spare, counts = work[:size], work[size : 2 * size], work[2 * size :]
    for objective in range(n_objectives):
        stable_order(objectives[objective], orders[objective], keys, spare, counts)
    return orders


@leaf
def dense_levels(values: Floats, order: Indices, levels: Indices) -> int:
    """Number the distinct values from 0 upward, and count them."""
    level, previous = 0, values[order[0]]
    for place in range(len(order)):
        value = values[order[place]]
        level += value > previous
        levels[order[place]], previous = level, value
    return level + 1


@kernel
def third_levels(objectives: Floats, orders: Indices) -> tuple[Indices, int]:
    """Give the third objective as levels, with their number. Two objectives make a single level."""
    levels = np.zeros(objectives.shape[1], np.uint32)
    return levels, dense_levels(objectives[2], orders[2], levels) if len(objectives) > 2 else 1


@kernel
def in_unit_cube(objectives: Floats) -> Floats:
    """Scale each objective to run from 0 to 1. A constant one is 0."""
    scaled = np.empty(objectives.shape)
    for objective in range(len(objectives)):
        least, greatest = _extremes(objectives[objective])
        scale = 1.0 / (greatest - least) if greatest > least else 0.0
        for member in range(objectives.shape[1]):
            scaled[objective, member] = (objectives[objective, member] - least) * scale
    return scaled
