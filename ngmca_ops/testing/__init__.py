"""Checkers for your own operators, priors and losses. Ours go through them too."""

from .losses import check_loss
from .operators import check_operator
from .priors import check_prior

__all__ = ["check_loss", "check_operator", "check_prior"]
