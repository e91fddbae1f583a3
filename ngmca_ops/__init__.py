"""Non-negative blind source separation with sparsity in transformed domains (nGMCA)."""

__version__ = "0.1.0"
