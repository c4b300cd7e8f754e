"""The figures that `stats` and `backtest` give for each results folder that is kept here.

At a release, save them with: python -m tests.release.tables > tests/release/COMMIT.json
"""

import json
from pathlib import Path

from tests.helpers import invoke

HERE = Path(__file__).parent


def tables_of(folder):
    """Give each table as its columns. Run times differ by machine, and notes may be reworded."""
    found = {}
    for command in ("stats", "backtest"):
        for key, table in json.loads(invoke(command, folder, "--format", "json").stdout)["tables"].items():
            names = [name for row in table["rows"] for name in row if not name.endswith(("_note", "seconds"))]
            found[f"{command} {key}"] = {name: [row.get(name) for row in table["rows"]] for name in names}
    return found


def kept_folders():
    """Give the folders' paths from here. A study counts as one folder."""
    files = [*HERE.glob("format-*/*/manifest.json"), *HERE.glob("format-*/*/study.json")]
    return sorted(file.parent.relative_to(HERE).as_posix() for file in files)


if __name__ == "__main__":
    lines = (f"{json.dumps(folder)}: {json.dumps(tables_of(HERE / folder))}" for folder in kept_folders())
    print("{\n" + ",\n".join(lines) + "\n}")  # noqa: T201
