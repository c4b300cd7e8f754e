"""The algorithms that a config can name."""

import re
from typing import Annotated, Any

from portfolio_robust.algorithms.baselines import fixed, markowitz, michaud, risk_parity
from portfolio_robust.algorithms.entrant import Entrant
from portfolio_robust.algorithms.own import code as own_code
from portfolio_robust.algorithms.searches import gde3, nsga2, smpso, spea2, stock_entrants
from portfolio_robust.settings import KeyFault, Section, one_of
from portfolio_robust.usercode.code import is_code

_LISTED: list[type[Entrant]] = [
    nsga2.NSGA2Entrant,
    spea2.SPEA2Entrant,
    smpso.SMPSOEntrant,
    gde3.GDE3Entrant,
    *stock_entrants.STOCK,
    markowitz.Markowitz,
    markowitz.Reference,
    michaud.Michaud,
    risk_parity.RiskParity,
    fixed.Fixed,
    own_code.OwnCode,
]
ENTRANTS: dict[str, type[Entrant]] = {kind.model_fields["name"].default: kind for kind in _LISTED}


class _Named(Section):
    name: Annotated[str, one_of(ENTRANTS, {alias: name for name, kind in ENTRANTS.items() for alias in kind.aliases})]


def make_entrant(given: Any) -> Entrant:
    """Make an entrant from `nsga2`, `methods.py:mine`, an object, or `{name: gde3, label: slow, cr: 0.3}`."""
    if isinstance(given, Entrant):
        return given
    if not isinstance(given, dict):
        given = {"name": given}
    if is_code(given.get("function")):
        given = {"name": "python"} | given
    if "name" not in given:
        raise KeyFault("the entry needs a name, as in {name: gde3, cr: 0.3}.")
    if shared := [key for key in ("risk", "risk_level", "objectives") if key in given]:
        raise KeyFault("all entrants share the run's, so that they compare. Set it at the top level.", shared[0])
    if is_code(given["name"]) or re.search(r"\.py:", str(given["name"])):
        settings = {key: value for key, value in given.items() if key != "name"}
        return _labelled(own_code.OwnCode, {"function": given["name"]} | settings)
    name = _Named.model_validate({"name": given["name"]}).name
    return _labelled(ENTRANTS[name], given | {"name": name})


def _labelled(kind: type[Entrant], given: dict[str, Any]) -> Entrant:
    entrant = kind.model_validate(given)
    return entrant if entrant.label else entrant.model_copy(update={"label": entrant.default_label})
