"""Rerun the experiments of the nGMCA paper, and write a figure and a table for each."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from zipfile import BadZipFile

import matplotlib.pyplot as plt

from ..datasets import photographs, spectra_from_peaks
from ..io import ReadError, read_peaks
from ._paper.experiments import EXPERIMENTS, Setup
from ._paper.problems import read_pictures


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments = parser.parse_args(argv)
    if unknown := [name for name in arguments.names if name not in EXPERIMENTS]:
        parser.error(f"there is no experiment {unknown[0]!r}; choose from {', '.join(EXPERIMENTS)}")
    if arguments.runs is not None and arguments.runs < 1:
        parser.error(f"--runs must be at least 1, not {arguments.runs}")
    try:
        request = _request(arguments)
        for name in arguments.names or EXPERIMENTS:
            _reproduce(name, request)
    except KeyboardInterrupt:
        print("interrupted: the same command resumes from the finished runs", file=sys.stderr)
        return 130
    except (OSError, ValueError, RuntimeError, BadZipFile, ReadError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m ngmca_ops.experiments", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=f"any of {', '.join(EXPERIMENTS)}; by default all")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for figures, tables and finished runs")
    add("--quick", action="store_true", help="2 runs at every other point, instead of the paper's 36 and 24 at each")
    add("--runs", type=int, metavar="N", help="the number of runs at each point; a later command may add more")
    add("--peaks", type=Path, metavar="CSV", help="lines of compound, ppm, intensity; by default invented compounds")
    add("--pictures", type=Path, nargs="+", metavar="FILE", help="image files, or one .npz of shape (r, h, w)")
    add("--exact", action="store_true", help="run the variants by the paper's own recipe, which is far slower")
    add("--jobs", type=int, metavar="N", help="the number of processes; by default one for each core")
    return parser


def _request(arguments: argparse.Namespace) -> Setup:
    peaks = None if arguments.peaks is None else read_peaks(arguments.peaks)
    if peaks is not None and len(spectra_from_peaks(peaks)) < 2:
        raise ValueError(f"a separation needs at least two compounds, and {arguments.peaks} has one")
    pictures = photographs() if arguments.pictures is None else read_pictures(arguments.pictures)
    arguments.out.mkdir(parents=True, exist_ok=True)
    return Setup(arguments.out, peaks, pictures, arguments.quick, arguments.exact, arguments.jobs, arguments.runs)


def _reproduce(name: str, request: Setup) -> None:
    print(f"{name}: {request.out / name}.png and .csv", flush=True)
    table, figure = EXPERIMENTS[name](name, request)
    table.to_csv(request.out / f"{name}.csv", float_format="%.3f")
    figure.savefig(request.out / f"{name}.png", dpi=130)
    plt.close(figure)
    print(table.round(2).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    plt.switch_backend("agg")  # it needs no display
    sys.exit(main())
