"""The paper's variation on genes in [0, 1]: SBX, polynomial mutation and differential evolution."""

import math

import numpy as np

from portfolio_robust.algorithms.kernels.powers import raise_all
from portfolio_robust.model.limits.holdings import copy_row
from portfolio_robust.numerics.compiled import Floats, Indices, kernel, leaf, plain_kernel, unsigned
from portfolio_robust.numerics.stream import Stream, below, reserve, uniform, uniform_at, uniforms

_SAME_GENE = 1e-14


@leaf
def clamp(gene: float) -> float:
    return min(max(gene, 0.0), 1.0)


@leaf
def _pick_crossing_genes(
    children: Floats, per_pair: float, per_gene: float, stream: Stream, differing: Indices, picked: Indices
) -> int:
    """List, as flat positions in the first child of each pair, the genes that cross."""
    n_genes, count = children.shape[1], 0
    for first in range(0, len(children) - 1, 2):
        if uniform(stream) >= per_pair:
            continue
        n_differing = 0
        for gene in range(n_genes):
            differing[unsigned(n_differing)] = gene
            n_differing += abs(children[first, gene] - children[first + 1, gene]) > _SAME_GENE
        for place in range(n_differing):
            picked[unsigned(count)] = first * n_genes + differing[place]
            count += uniform(stream) < per_gene
    return count


@kernel
def simulated_binary_crossover(
    members: Floats, parents: Indices, per_pair: float, per_gene: float, index: float, children: Floats, stream: Stream
) -> None:
    """Deb and Agrawal's bounded SBX. Rows 2i and 2i + 1 of `children` come from those entries of `parents`.

    The crossing genes are gathered first, so that their powers are taken in vector instructions.
    """
    n_genes = children.shape[1]
    for child in range(len(children)):
        copy_row(members[parents[child]], children[child])
    genes = children.reshape(children.size)
    picked = np.empty(children.size // 2 + 1, np.uint32)
    count = _pick_crossing_genes(children, per_pair, per_gene, stream, np.empty(n_genes, np.uint32), picked)

    low, high, luck = np.empty(count), np.empty(count), uniforms(stream, count)
    for place in range(count):
        first, second = genes[picked[place]], genes[picked[place] + unsigned(n_genes)]
        low[place], high[place] = min(first, second), max(first, second)

    spreads = np.empty(2 * count)
    down, up = spreads[:count], spreads[count:]
    for place in range(count):  # 1 / β, where β is the spread that would just reach the bound
        gap = high[place] - low[place]
        down[place] = gap / (gap + 2.0 * low[place])
        up[place] = gap / (gap + 2.0 * (1.0 - high[place]))
    raise_all(spreads, index + 1.0)
    for side in (down, up):
        for place in range(count):
            quantile = luck[place] * (2.0 - side[place])
            side[place] = quantile if quantile <= 1.0 else 1.0 / (2.0 - quantile)
    raise_all(spreads, 1.0 / (index + 1.0))

    for place in range(count):
        middle, half_gap = 0.5 * (low[place] + high[place]), 0.5 * (high[place] - low[place])
        swap = n_genes * below(stream, 2)
        genes[unsigned(picked[place] + swap)] = clamp(middle - down[place] * half_gap)
        genes[unsigned(picked[place] + n_genes - swap)] = clamp(middle + up[place] * half_gap)


@kernel
def _pick_mutating_genes(n_rows: int, n_genes: int, every: int, per_gene: float, stream: Stream) -> Indices:
    """Draw the flat positions that mutate, each with probability `per_gene`, in rows 0, `every` and so on."""
    n_eligible = (n_rows + every - 1) // every * n_genes
    picked, count = np.empty(n_eligible + 1, np.uint32), 0
    if per_gene > 0.05:
        luck = uniforms(stream, n_eligible)
        for eligible in range(n_eligible):
            picked[unsigned(count)] = eligible
            count += luck[eligible] < per_gene
    elif per_gene > 0.0:  # rare hits: draw the geometric gaps between them
        position, log_miss = -1.0, math.log1p(-per_gene)
        for _ in range(n_eligible):
            position += 1.0 + np.floor(math.log(1.0 - uniform(stream)) / log_miss)
            if position >= n_eligible:
                break
            picked[count] = int(position)
            count += 1
    if every > 1:
        for place in range(count):
            picked[place] += picked[place] // n_genes * (every - 1) * n_genes
    return picked[:count]


@kernel
def polynomial_mutation(children: Floats, every: int, per_gene: float, index: float, stream: Stream) -> None:
    """Deb's bounded polynomial mutation, in place, of rows 0, `every`, 2 × `every` and so on."""
    genes = children.reshape(children.size)
    picked = _pick_mutating_genes(len(children), children.shape[1], every, per_gene, stream)
    luck, terms = uniforms(stream, len(picked)), np.empty(len(picked))
    for place in range(len(picked)):
        gene = genes[picked[place]]
        terms[place] = 1.0 - gene if luck[place] <= 0.5 else gene  # 1 − the room to the bound ahead
    raise_all(terms, index + 1.0)
    for place in range(len(picked)):
        tail = 2.0 * min(luck[place], 1.0 - luck[place])
        terms[place] = tail + (1.0 - tail) * terms[place]
    raise_all(terms, 1.0 / (index + 1.0))
    for place in range(len(picked)):
        step = math.copysign(1.0 - terms[place], luck[place] - 0.5)
        genes[picked[place]] = clamp(genes[picked[place]] + step)


@leaf
def distinct_donors(stream: Stream, size: int, target: int) -> tuple[int, int, int]:
    """Draw three different members, none of which is the target."""
    base = below(stream, size - 1)
    base += base >= target
    low, high = min(target, base), max(target, base)
    plus = below(stream, size - 2)
    plus += plus >= low
    plus += plus >= high
    minus = below(stream, size - 3)
    minus += minus >= min(low, plus)
    minus += minus >= min(max(low, plus), high)
    minus += minus >= max(high, plus)
    return base, plus, minus


@leaf
def binomial_trial(
    target: Floats, base: Floats, plus: Floats, minus: Floats, cr: float, f: float, trial: Floats, stream: Stream
) -> None:
    forced, draws = below(stream, len(trial)), reserve(stream, len(trial))
    for gene in range(len(trial)):
        moved, kept = clamp(base[gene] + f * (plus[gene] - minus[gene])), target[gene]
        trial[gene] = moved if (uniform_at(draws, gene) < cr) | (gene == forced) else kept


@plain_kernel
def differential_trials(members: Floats, cr: float, f: float, trials: Floats, stream: Stream) -> None:
    """DE/rand/1/bin: one trial for each member."""
    for target in range(len(members)):
        base, plus, minus = distinct_donors(stream, len(members), target)
        binomial_trial(members[target], members[base], members[plus], members[minus], cr, f, trials[target], stream)
