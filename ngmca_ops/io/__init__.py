"""Measurements from the files that instruments and spreadsheets write, and results as CSV."""

from ngmca_ops.io._errors import ReadError
from ngmca_ops.io._measurements import Measurements
from ngmca_ops.io._peaks import read_peaks
from ngmca_ops.io._read import read
from ngmca_ops.io._write_csv import write_csv

__all__ = ["Measurements", "ReadError", "read", "read_peaks", "write_csv"]
