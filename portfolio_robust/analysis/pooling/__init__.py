"""A study's markets as one set of tables. Nothing below this learns that there are several."""
