"""A front to numbers."""
