"""An entrant is one item under a config's `algorithms`: a name, a label, and settings of its own."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, SerializeAsAny, create_model

from portfolio_robust.algorithms.parameters import PARAMETERS, Population
from portfolio_robust.model.choices import Bootstrap, Covariance, Estimation, Mean, Mode, OperatorSet
from portfolio_robust.settings import ONE_OR_MORE, Count, KeyFault, Section, distinct, one_of

_ALIASES = {
    prefix + alias: prefix + name
    for alias, name in {"nsgaii": "nsga2", "speaii": "spea2", "nsgaiii": "nsga3"}.items()
    for prefix in ("", "pymoo:")
    if prefix + name in PARAMETERS
}
_NOT_FOR_SPARSE = ("crossover_gene_probability", "crossover_index", "mutation_index")


def _printable(label: str) -> str:
    if not label.strip() or not label.isprintable():
        raise ValueError("a label must be one line of printable text.")
    return label


Modes = Annotated[tuple[Mode, ...], ONE_OR_MORE, Field(min_length=1), AfterValidator(distinct)]


class _Named(Section):
    name: Annotated[str, one_of(PARAMETERS, _ALIASES)]


class Entrant(_Named):
    """What every entrant has. The config fills in what an entry leaves out; the rest is per algorithm."""

    label: Annotated[str, Field(max_length=100), AfterValidator(_printable)] = ""
    modes: Modes = ()
    population: Population = 200
    generations: Count = 300
    operators: OperatorSet = "paper"
    bootstrap: Bootstrap = "iid"
    block_length: Count | None = None
    covariance: Covariance = "sample"
    mean: Mean = "sample"

    @property
    def unused_settings(self) -> list[str]:
        """Those that were changed, but have no effect on this entrant."""
        unused = _NOT_FOR_SPARSE if self.operators == "sparse" and not self.name.startswith("pymoo:") else ()
        fields = type(self).model_fields
        return [key for key in unused if key in fields and getattr(self, key) != fields[key].default]

    @property
    def estimation(self) -> Estimation:
        return Estimation(**{key: getattr(self, key) for key in Estimation.model_fields})

    def __reduce__(self) -> tuple[Any, ...]:
        # Its class is made at import time, so workers rebuild it from its settings.
        return make_entrant, (self.model_dump(exclude_defaults=True),)


_CLASSES: dict[str, Any] = {
    name: create_model("Entrant", __base__=(settings, Entrant)) for name, settings in PARAMETERS.items()
}


def make_entrant(given: Any) -> Entrant:
    """From `nsga2`, or from `{name: gde3, label: gde3-slow, cr: 0.3}`."""
    if isinstance(given, Entrant):
        return given
    if not isinstance(given, dict):
        given = {"name": given}
    if "name" not in given:
        raise KeyFault("the entry needs a name, as in {name: gde3, cr: 0.3}.")
    name = _Named(name=given["name"]).name
    return _CLASSES[name].model_validate({"label": name, **given})


AnyEntrant = Annotated[SerializeAsAny[Entrant], BeforeValidator(make_entrant)]
