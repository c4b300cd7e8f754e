"""Settings that several algorithms share. The defaults are the paper's Table 2, then those of jMetal in 2012."""

from typing import Annotated

from pydantic import Field

from portfolio_robust.settings import Number, Section, Share, Whole

MOST_MEMBERS = 20_000  # keeps SPEA2's sums of strengths, at most (2n)² / 2, within 32 bits
MOST_ARRAY_CELLS = 50_000_000

Population = Annotated[Whole, Field(ge=4, le=MOST_MEMBERS)]
Budget = Annotated[Whole, Field(ge=1, le=10**10)]
Archive = Annotated[Whole, Field(ge=1, le=MOST_MEMBERS)]
DistributionIndex = Annotated[Number, Field(ge=0, le=1000)]


class MutationParameters(Section):
    mutation_probability: Share | None = None  # per gene; by default 1 / the number of assets
    mutation_index: DistributionIndex = 20.0


class CrossoverParameters(MutationParameters):
    crossover_probability: Share = 0.9  # per pair
    crossover_gene_probability: Share = 0.5
    crossover_index: DistributionIndex = 20.0


class DifferenceParameters(Section):
    cr: Share = 0.9
    f: Annotated[Number, Field(gt=0, le=2)] = 0.5
