"""What to say when an optional dependency is absent."""


def missing_extra(purpose: str, extra: str, *packages: str) -> str:
    """Name the extra, and a command that works however ngmca_ops was installed: it is not on PyPI."""
    return f"{purpose} needs the {extra!r} extra of ngmca_ops: pip install {' '.join(packages)}"
