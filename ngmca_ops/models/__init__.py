"""What a user may know of the mixtures, as priors and blocks. Each uses only what a user's own could use."""

__all__: list[str] = []
