"""Config to jobs to workers to the results folder."""
