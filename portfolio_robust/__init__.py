"""Time-stamped resampling for robust portfolio optimization."""

__version__ = "0.1.0"
