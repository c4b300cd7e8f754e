"""The user's own functions and estimators, whether a file has them or they came as objects."""
