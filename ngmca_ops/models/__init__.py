"""What a user may know of the mixtures, as priors and blocks. Each uses only what a user's own could use."""

from .line_shape import LineShape

__all__ = ["LineShape"]
