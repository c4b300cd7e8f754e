"""Each algorithm's own settings. The defaults are the paper's Table 2, then those of jMetal in 2012."""

from typing import Annotated

from pydantic import AfterValidator, Field

from portfolio_robust.settings import Count, Number, Section, Share, Whole

MOST_MEMBERS = 20_000  # keeps SPEA2's sums of strengths, at most (2n)² / 2, within 32 bits


def _ascending(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("give the range as [low, high].")
    return bounds


Population = Annotated[Whole, Field(ge=4, le=MOST_MEMBERS)]
Archive = Annotated[Whole, Field(ge=1, le=MOST_MEMBERS)]
DistributionIndex = Annotated[Number, Field(ge=0, le=1000)]
Factor = Annotated[Number, Field(ge=0, le=100)]
Range = Annotated[tuple[Factor, Factor], AfterValidator(_ascending)]


class MutationParameters(Section):
    mutation_probability: Share | None = None  # per gene; by default 1 / the number of assets
    mutation_index: DistributionIndex = 20.0


class CrossoverParameters(MutationParameters):
    crossover_probability: Share = 0.9  # per pair
    crossover_gene_probability: Share = 0.5
    crossover_index: DistributionIndex = 20.0


class NSGA2Parameters(CrossoverParameters):
    tournament_size: Annotated[Whole, Field(ge=1, le=100)] = 2


class SPEA2Parameters(NSGA2Parameters):
    archive: Archive | None = None  # by default the population
    neighbour: Annotated[Whole, Field(ge=1, le=1000)] = 1  # the k of the density estimate


class GDE3Parameters(Section):
    cr: Share = 0.9
    f: Annotated[Number, Field(gt=0, le=2)] = 0.5


class SMPSOParameters(MutationParameters):
    archive: Archive | None = None
    mutation_every: Count = 6
    inertia: Share = 0.1
    c1: Range = (1.5, 2.5)
    c2: Range = (1.5, 2.5)
    r1: Range = (0.0, 1.0)
    r2: Range = (0.0, 1.0)
    speed_limit: Annotated[Share, Field(gt=0)] = 0.5  # as a share of a gene's range


class MarkowitzParameters(Section):
    pass


class MichaudParameters(Section):
    samples: Annotated[Whole, Field(ge=1, le=100_000)] = 100


PARAMETERS: dict[str, type[Section]] = {
    "nsga2": NSGA2Parameters,
    "spea2": SPEA2Parameters,
    "smpso": SMPSOParameters,
    "gde3": GDE3Parameters,
    "pymoo:nsga2": CrossoverParameters,
    "pymoo:spea2": CrossoverParameters,
    "pymoo:gde3": GDE3Parameters,
    "pymoo:nsga3": CrossoverParameters,
    "pymoo:smsemoa": CrossoverParameters,
    "markowitz": MarkowitzParameters,
    "michaud": MichaudParameters,
}
BASELINES = ("markowitz", "michaud")  # they have no modes
DETERMINISTIC = ("markowitz",)  # they run once per window
