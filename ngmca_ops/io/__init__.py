"""Measurements from the files that instruments and spreadsheets write, and results as CSV."""

from ._errors import ReadError
from ._measurements import Measurements
from ._peaks import read_peaks
from ._read import read
from ._write_csv import write_csv

__all__ = ["Measurements", "ReadError", "read", "read_peaks", "write_csv"]
