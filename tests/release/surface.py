"""Everything that a program can depend on, as one line per name.

At a release, save it with: python -m tests.release.surface > tests/release/COMMIT.txt
"""

import inspect
import json
import tempfile
from importlib import import_module
from pathlib import Path

import click
import pandas as pd
import yaml
from pydantic import BaseModel

import portfolio_robust
from portfolio_robust.cli import commands
from portfolio_robust.experiment.config import Config
from tests.helpers import invoke, made_up_returns, run_experiment

ALGORITHMS = ["nsga2", "spea2", "smpso", "gde3", "markowitz", "michaud"]
ALGORITHMS += [f"pymoo:{name}" for name in ("nsga2", "spea2", "gde3", "nsga3", "smsemoa")]
ARGUMENT_TYPES = {
    "model.choices": ["Estimation"],
    "model.constraints": ["Constraints"],
    "algorithms.operators": ["PaperOperators"],
    "algorithms.sparse_operators": ["SparseOperators"],
    "algorithms.parameters": [
        f"{name}Parameters"
        for name in ("Mutation", "Crossover", "NSGA2", "SPEA2", "GDE3", "SMPSO", "Markowitz", "Michaud")
    ],
}


def flags(command, path):
    yield f"command {path}"
    for parameter in command.params:
        yield from (f"flag {path} {name}" for name in parameter.opts)
        if isinstance(parameter.type, click.Choice):
            yield from (f"choice {path} {parameter.opts[0]} {choice}" for choice in parameter.type.choices)
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{path} {name}")


def keys(values, path):
    """With their defaults, so that a changed default fails too."""
    for key, value in values.items():
        if isinstance(value, dict) and value:
            yield from keys(value, f"{path}.{key}")
        else:
            yield f"key {path}.{key} = {json.dumps(value)}"


def config_keys():
    config = Config.parse({"data": "a.csv", "algorithms": ALGORITHMS}).model_dump(mode="json")
    yield from keys(config["data"].pop("path")[0], "config.data.path")
    for entry in config.pop("algorithms"):
        yield from keys(entry, f"config.algorithms.{entry['name']}")
    yield from keys(config, "config")


def arguments(name, thing):
    yield f"name {name}"
    if isinstance(thing, type) and issubclass(thing, BaseModel):
        yield from keys(thing().model_dump(mode="json"), name)
    elif not (isinstance(thing, type) and issubclass(thing, Exception)):
        for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
            where = place if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else parameter.kind.name.lower()
            default = getattr(parameter.default, "__name__", parameter.default)
            yield f"argument {name} {where} {parameter.name} = {default}"


def names():
    for name in portfolio_robust.__all__:
        yield from arguments(name, getattr(portfolio_robust, name))
    for module, own in ARGUMENT_TYPES.items():
        for name in own:
            yield from arguments(f"{module}.{name}", getattr(import_module(f"portfolio_robust.{module}"), name))


def columns(folder):
    modes = ["standard", "resampled", "timestamped"]
    out = run_experiment(folder, made_up_returns(38), algorithms=["nsga2", "gde3", "markowitz"], modes=modes)
    data, quick = folder / "returns.csv", {"seeds": 1, "generations": 3}
    held = portfolio_robust.backtest(out)
    frames = {part: pd.read_parquet(out / part) for part in ("metrics", "fronts", "returns.parquet")}
    frames |= {f"stats() {key}": table for key, table in portfolio_robust.stats(out, compare_paper=True).items()}
    frames |= {f"backtest() {key}": table for key, table in held.tables.items()}
    frames |= {"backtest().returns": held.returns, "backtest().weights": held.weights}
    frames["frontier()"] = portfolio_robust.frontier(data, **quick)
    for command in (["stats", out, "--compare-paper"], ["backtest", out], ["frontier", data, "--seeds", 1]):
        tables = json.loads(invoke(*command, "--format", "json").stdout)["tables"]
        frames |= {f"{command[0]} {key}": pd.DataFrame(table["rows"]) for key, table in tables.items()}
    for name, frame in frames.items():
        # A `_note` column is there only where a value is missing.
        yield from (f"column {name} {column}" for column in frame if not column.endswith("_note"))
    yield from (f"manifest {key}" for key in yaml.safe_load((out / "manifest.json").read_text("utf-8")))


def surface(folder):
    return [*flags(commands, "portfolio-robust"), *config_keys(), *names(), *columns(folder)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print("\n".join(surface(Path(scratch))))  # noqa: T201
