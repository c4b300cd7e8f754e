"""An entrant that is an evolutionary algorithm, and the operators that the user gives it."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, PlainSerializer, PrivateAttr, model_validator
from pymoo.core.operator import Operator

from portfolio_robust.algorithms.entrant import Entrant, Solution, Unreached
from portfolio_robust.algorithms.own.operators import CROSSOVER, KINDS, MUTATION, OperatorFailure, check_kind
from portfolio_robust.algorithms.own.options import parse_options, written_options
from portfolio_robust.algorithms.searches.base import PortfolioAlgorithm, Watch
from portfolio_robust.errors import ConfigError, MethodError
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.returns.in_memory import IN_MEMORY, CodeName
from portfolio_robust.returns.inputs.forms import as_stored
from portfolio_robust.returns.inputs.reading import code_at
from portfolio_robust.settings import KeyFault
from portfolio_robust.usercode.code import Code, global_seed, joint_fingerprint
from portfolio_robust.usercode.files import names_code
from portfolio_robust.usercode.objects import ObjectCode, name_of

_REPLACED = {  # the settings of ours that each of the user's operators takes the place of
    CROSSOVER: ("crossover_probability", "crossover_gene_probability", "crossover_index"),
    MUTATION: ("mutation_probability", "mutation_index"),
}


def _operator(given: Any) -> Any:
    """Give FILE.py:NAME or an object as a mapping, whose further keys are the arguments of its class."""
    if given is None:
        return None
    options = dict(given) if isinstance(given, dict) else {"name": given}
    name = options.pop("name", None)
    if callable(name):
        name = CodeName.carrying(IN_MEMORY + name_of(name), name)
    if not (isinstance(name, str) and (name.startswith(IN_MEMORY) or names_code(name))):
        raise ValueError("give FILE.py:NAME of one of pymoo's operators, or {name: FILE.py:NAME, ARGUMENT: VALUE}.")
    return {"name": name} | parse_options(options)


def _written(given: Any) -> Any:
    return None if given is None else written_options(as_stored(given))


OwnOperator = Annotated[Any, BeforeValidator(_operator), PlainSerializer(_written)]


class Search(Entrant):
    """The base of the evolutionary entrants. A subclass writes `algorithm`."""

    roles: ClassVar[tuple[str, ...]] = tuple(KINDS)  # in which it takes the user's operators

    sampling: OwnOperator = None
    crossover: OwnOperator = None
    mutation: OwnOperator = None
    repair: OwnOperator = None

    _codes: dict[str, Code] = PrivateAttr(default_factory=dict)  # by role

    @model_validator(mode="after")
    def _has_these_roles(self) -> Self:
        for role in KINDS:
            if getattr(self, role) and role not in self.roles:
                raise KeyFault(f"{self.name} has no {role}. Remove it, or give it to nsga2 or spea2.", role)
        return self

    def algorithm(self, problem: PortfolioProblem) -> PortfolioAlgorithm:
        """Make the pymoo algorithm that solves this problem."""
        raise NotImplementedError

    @property
    def codes(self) -> list[Code]:
        return list(self._codes.values())

    def code_hash(self, *, as_released: bool = False) -> str:
        return joint_fingerprint(self.codes)

    def loaded(self, folder: Path) -> Self:
        entrant = self.model_copy()
        entrant._codes = {}
        for role in (role for role in KINDS if getattr(self, role)):
            code = code_at(getattr(self, role)["name"], folder)
            assert code is not None
            entrant._codes[role] = code.copied() if isinstance(code, ObjectCode) else code
        try:
            entrant.own_operators()
        except MethodError as error:
            raise ConfigError(f"its operator cannot be made: {error}. Correct that.") from None
        return entrant

    def own_operators(self) -> dict[str, Operator]:
        """Make the user's operators, by role."""
        operators = {}
        for role, code in self._codes.items():
            given, options = code.load(), {key: v for key, v in getattr(self, role).items() if key != "name"}
            if isinstance(given, Operator) and options:
                raise ConfigError(f"{role}: {code.name} is made already, and takes no arguments. Name its class.")
            with code.blamed():
                operators[role] = given if isinstance(given, Operator) else given(**options)
            check_kind(role, operators[role])
        return operators

    def warm_up(self) -> Entrant:
        """Give a tiny version without the user's operators, which must be called for their jobs alone."""
        tiny = self.model_copy(update={"population": 4, "generations": 2, "evaluations": None})
        tiny._codes = {}
        return tiny

    def compile_survival(self) -> None:
        """Run the kernel that selects its survivors once, if it has one. That needs no problem."""

    def solve(self, problem: PortfolioProblem, seed: int, watch: Watch | None = None) -> Solution:
        if not self._codes:
            return self.evolve(self.algorithm(problem), problem, seed, watch)
        with self.codes[0].blamed(), global_seed(seed):
            try:
                return self.evolve(self.algorithm(problem), problem, seed, watch)
            except OperatorFailure as failure:
                cause = failure.__cause__ or failure
                raise MethodError(f"{failure.role}: {self._codes[failure.role].explain(cause)}") from cause

    def slowdown(self, n_assets: int) -> float:
        """Estimate how many times slower it is than a compiled search on eight assets."""
        return max(1.0, n_assets / 8) ** 0.5

    def rough_seconds(self, n_assets: int) -> float:
        return 2e-3 + 5e-7 * self.population * self.n_generations * self.slowdown(n_assets)

    @property
    def has_modes(self) -> bool:
        return True

    def unreached(self, keys: Collection[str], make_problem: Callable[[], PortfolioProblem]) -> Unreached:
        return Unreached([], "")

    @property
    def replaced_settings(self) -> dict[str, str]:
        """The changed settings of our operators that the user's replace, each with the reason."""
        fields = type(self).model_fields
        return {
            key: f"your own {role} does not use it"
            for role, keys in _REPLACED.items()
            for key in keys
            if getattr(self, role) and key in fields and getattr(self, key) != fields[key].default
        }

    @property
    def unused_settings(self) -> dict[str, str]:
        ignored = dict.fromkeys(self.operator_set.unused(self), "the sparse operators do not use it")
        return ignored | self.replaced_settings
