"""Data terms: a loss, a linear map and data, as one function of the unknown."""
