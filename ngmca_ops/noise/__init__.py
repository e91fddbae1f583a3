"""Noise levels, whitening, and the count of the sources."""
