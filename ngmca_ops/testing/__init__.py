"""Checkers for your own operators and priors. Ours go through them too."""

from .operators import check_operator
from .priors import check_prior

__all__ = ["check_operator", "check_prior"]
