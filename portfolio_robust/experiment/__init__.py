"""Running an experiment: a `config/` and its `checks/` give a plan, `execution/` runs it, and `storage/` keeps it."""
