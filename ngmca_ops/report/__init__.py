"""A fit and its assessment as HTML: a page of its own, or a piece of a notebook."""

from ._sections import Run, fragment, page

__all__ = ["Run", "fragment", "page"]
