"""Checks of a config against its data, which stop a run before any work."""
