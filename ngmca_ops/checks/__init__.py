"""Checks on the arguments before a fit, and on its outcome afterwards."""
