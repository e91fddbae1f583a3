"""Noise levels, spikes, shot noise, whitening, and the count of the sources."""
