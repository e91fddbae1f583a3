"""The arguments. Nothing here may import a numerical library, or ``--help`` would take seconds."""

import re
import shlex
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from .. import __version__
from ..support.memory import limit_memory
from ._console import MISUSED, complain
from ._reading import FILES_HELP, add_reading_arguments

# Copies of ngmca_ops.ASSUMPTIONS and ngmca_ops.VARIANTS, which a test keeps equal.
ASSUMPTIONS = (
    "own-peaks",
    "empty-regions",
    "missing-compounds",
    "distinct-features",
    "varying-materials",
    "nothing-absent",
)
VARIANTS = (
    "direct",
    "orthonormal",
    "synthesis",
    "analysis",
    "convolutive",
    "reweighted-synthesis",
    "reweighted-analysis",
)


class _Parser(ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation in a user's script would break when a later flag began the same way.
        super().__init__(allow_abbrev=False, **settings)
        self.add_argument("--version", action="version", version=f"ngmca {__version__}")

    def error(self, message: str) -> NoReturn:
        complain(f"error: {message} (see {self.prog} --help)")
        self.exit(MISUSED)


def parse(arguments: Sequence[str] | None) -> Namespace:
    parser = _Parser(prog="ngmca", description="Separate mixed spectra or images Y into non-negative factors A S.")
    commands = parser.add_subparsers(dest="command", required=True)

    separate = commands.add_parser(
        "separate",
        help="separate the measurements in files",
        description="Separate the measurements in files. After Ctrl-C, the latest iterate is saved.",
        usage="%(prog)s FILE... --rank N|auto [options]",
        prog="ngmca separate",
        epilog="example: ngmca separate mixtures.csv --rank 3 --out fit.npz --plot fit.png",
    )
    _add_separate_arguments(separate)

    apply = commands.add_parser(
        "apply",
        help="find the amounts of a saved fit's spectra in new data",
        description="Find the amounts of a saved fit's spectra in new measurements, or map a new cube with them.",
        usage="%(prog)s FIT.npz FILE... [options]",
        prog="ngmca apply",
        epilog="example: ngmca apply fit.npz today.csv --out amounts.csv",
    )
    _add_apply_arguments(apply)

    summary = "separate simulated NMR mixtures, and print the SDR"
    demo = commands.add_parser("demo", help=summary, description=summary)
    demo.add_argument("--images", action="store_true", help="separate mixed photographs instead")

    options = parser.parse_args(arguments)
    if options.command == "separate":
        if options.rank is None and options.resume is None and options.kinetics is None:
            separate.error("say how many sources to look for, with --rank N or --rank auto")
        if options.kinetics is None and (options.rates or options.initial or options.silent):
            separate.error("--rates, --initial and --silent describe a reaction, so they need --kinetics")
    options.line = shlex.join(["ngmca", *(sys.argv[1:] if arguments is None else arguments)])
    return options


def _add_separate_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help=FILES_HELP)

    add = parser.add_argument_group("the fit").add_argument
    add("--rank", type=_rank, metavar="N|auto", help="the number of sources; auto counts them and shows the evidence")
    priors = f"a variant of the paper: {', '.join(VARIANTS)} (default: a prior that adapts to the data)"
    add("--prior", choices=VARIANTS, metavar="NAME", help=priors)
    losses = "the noise: squares (Gaussian, the default), poisson (photon counts) or huber (with outliers)"
    add("--loss", choices=("squares", "poisson", "huber"), metavar="NAME", help=losses)
    add("--seed", type=_whole_number(0), default=0, metavar="N", help="seeds the random choices (default: 0)")
    add("--missing", action="store_true", help="fit around NaN and empty cells")
    add("--weights", metavar="FILE", help="weights on the squared errors, laid out like the data; 0 skips an entry")
    add("--resume", metavar="FIT.npz", help="continue a saved fit, by default with its rank and prior")

    add = parser.add_argument_group("what you know").add_argument
    assumptions = f"what sets the sources apart: {', '.join(ASSUMPTIONS)} (default: what the data bear out best)"
    add("--assume", choices=ASSUMPTIONS, metavar="NAME", help=assumptions)
    add("--known", metavar="FILE", help="spectra that are in the data; they become the first sources")
    add("--amounts", metavar="FILE", help="known amounts: a line for each such measurement, a column for each source")
    absent = "that source is absent from those measurements, such as 2:1,5-8 or 2:blank; may be repeated"
    add("--absent", type=_absence, action="append", metavar="SOURCE:MEASUREMENTS", help=absent)
    add("--closure", action="store_true", help="the amounts in each measurement, or in each pixel, add up to one")
    add("--unimodal", action="store_true", help="each column of A, such as an elution profile, has a single peak")

    add = parser.add_argument_group("models").add_argument
    add("--shifts", type=float, metavar="N", help="each source may shift by up to N points in each measurement")
    add("--stretch", type=float, metavar="F", help="or stretch about the first point by this fraction, such as 0.01")
    add("--background", action="store_true", help="each measurement lies on a smooth baseline of its own")
    outer = "each map is a product of two profiles; for a table of stacked runs, give their shape"
    add("--trilinear", nargs="?", const=(), type=_sides, metavar="RUNSxTIMES", help=outer)
    add("--kinetics", metavar="SCHEME", help="the amounts follow a reaction such as 'A -> B -> C'; labels are times")
    add("--rates", nargs="+", type=float, metavar="K", help="a guess of the rate of each reaction")
    add("--initial", nargs="+", type=_amount, metavar="NAME=AMOUNT", help="the amounts at the start of the reaction")
    add("--silent", nargs="+", metavar="NAME", help="the species of the reaction that give no signal")

    add = parser.add_argument_group("what to write").add_argument
    add("--verbose", action="store_true", help="also give the solver's settings and the evidence for its choices")
    add("--no-assess", dest="assess", action="store_false", help="skip the verdict on how far to trust each source")
    add("--out", metavar="FIT.npz", help="the whole fit, for ngmca_ops.load or numpy.load")
    add(
        "--store",
        metavar="S.npy",
        help="write the sources there tile by tile, if they may not fit in memory; or S.zarr",
    )
    add("--plot", metavar="FIT.png", help="a picture of both factors: png, pdf, svg, eps, jpg or tif")
    add("--report", metavar="FIT.html", help="one page with the verdict, the pictures and how to repeat the run")
    add("--sources-csv", metavar="S.csv", help="the sources, with their axis")
    add("--mixing-csv", metavar="A.csv", help="the mixing matrix, with the labels of the measurements")

    add_reading_arguments(parser)
    _add_limits(parser)


def _add_apply_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT.npz", help="what ngmca separate wrote with --out")
    parser.add_argument("files", nargs="+", metavar="FILE", help=FILES_HELP)
    add = parser.add_argument
    add("--missing", action="store_true", help="skip NaN and empty cells")
    add("--keep", choices=("S", "A"), help="the factor to keep (default: the spectra, which are A for a cube)")
    add("--out", metavar="AMOUNTS.csv", help="the amounts; under any other suffix, both factors as a saved fit")
    add("--plot", metavar="FIT.png", help="a picture of the spectra and their amounts")
    add_reading_arguments(parser)
    _add_limits(parser)


def _add_limits(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("resources").add_argument
    add("--memory-limit", type=_size, metavar="SIZE", help="such as 8G (default: three quarters of the memory)")
    add("--threads", type=_whole_number(1), metavar="N", help="the most threads to use (default: one a core)")


def _whole_number(least: int, alternative: str = "") -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise ArgumentTypeError(f"must be a whole number from {least} up{alternative}, not {text!r}")
        return int(text)

    return convert


def _rank(text: str) -> int | str:
    return text if text == "auto" else _whole_number(1, ", or auto")(text)


def _absence(text: str) -> tuple[int, str]:
    source, _, measurements = text.partition(":")
    if not (source.isdecimal() and int(source) and measurements):
        raise ArgumentTypeError(f"must be the number of a source and its measurements, such as 2:1,5-8, not {text!r}")
    return int(source), measurements


def _sides(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"[1-9]\d*(x[1-9]\d*)+", text):
        raise ArgumentTypeError(f"must be the numbers of runs and of times, such as 4x50, not {text!r}")
    return tuple(map(int, text.split("x")))


def _amount(text: str) -> tuple[str, float]:
    name, _, amount = text.partition("=")
    try:
        return name, float(amount)
    except ValueError:
        raise ArgumentTypeError(f"must be a species and its amount, such as A=1.5, not {text!r}") from None


def _size(text: str) -> str:
    try:
        with limit_memory(text):
            return text
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None
