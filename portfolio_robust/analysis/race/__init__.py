"""A race between searches: each job's indicators, and the tables of a paper that compares algorithms."""
