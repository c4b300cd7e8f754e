"""The objectives beside risk and return: how a config states them, and their values in a window."""
