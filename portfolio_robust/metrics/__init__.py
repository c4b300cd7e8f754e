"""The measures of a front: the paper's four metrics, hypervolume and the other indicators."""
