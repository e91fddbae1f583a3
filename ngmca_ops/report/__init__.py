"""A fit and its assessment as HTML: a page of its own, or a piece of a notebook."""

from ._sections import Context, fragment, page

__all__ = ["Context", "fragment", "page"]
