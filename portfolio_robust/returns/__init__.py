"""Files to a clean table of returns; windows."""
