"""The evolutionary searches: our four on compiled kernels, and the adapter for those of pymoo."""
