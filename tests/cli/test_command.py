"""The command as a process: what it imports, its signals, and its streams."""

import inspect
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import ngmca_ops as ng
from ngmca_ops.cli import _parser, _reading

LIST_IMPORTS = """
import sys
before = set(sys.modules)
from ngmca_ops.cli import main
for line in ("--help", "--version", "separate --help", "separate --version", "demo --help", "demo --version"):
    assert main(line.split()) == 0
assert main(["separate"]) == 2
print(*{name.split(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)
"""

# The real fit, which says when it has done an iteration and then waits there for the signal.
WAIT_IN_THE_FIT = """
import functools, signal, sys, time
from ngmca_ops.cli import _separate, main

def wait(model):
    print("waiting", flush=True)
    while True:
        time.sleep(0.01)

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
_separate.separate = functools.partial(_separate.separate, callback=wait)
sys.exit(main())
"""


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], **{"stdout": -1, "stderr": -1, "timeout": 300} | options)


def test_help_version_and_misuse_load_only_the_standard_library():
    lines = python("-c", LIST_IMPORTS, check=True, text=True).stdout.splitlines()
    assert lines.count(f"ngmca {ng.__version__}") == 3
    assert lines[-1] == "ngmca_ops"


def test_the_parser_agrees_with_the_library():
    assert (_parser.VARIANTS, _parser.ASSUMPTIONS) == (ng.VARIANTS, ng.ASSUMPTIONS)
    assert set(_reading.READER_OPTIONS) == set(inspect.signature(ng.read).parameters) - {"paths", "lazy"}


def test_the_manual_names_every_flag(ngmca):
    manual = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text(encoding="utf-8")
    flags = set(
        re.findall(r"--[a-z][a-z-]+", "".join(ngmca(f"{name} --help")[1] for name in ("separate", "apply", "demo")))
    )
    assert flags == set(re.findall(r"--[a-z][a-z-]+", manual))


@pytest.mark.parametrize("line", ["demo", "demo --images"])
def test_the_demo_separates_well_with_no_extras(ngmca, monkeypatch, line):
    for extra in ("matplotlib.pyplot", "sklearn", "pandas", "h5py", "tifffile", "spectral"):
        monkeypatch.setitem(sys.modules, extra, None)
    status, out, err = ngmca(line)
    assert (status, err) == (0, "")
    assert float(re.search(r"SDR: (\S+) dB", out)[1]) > 20


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize(("flags", "saved"), [("--out fit.npz", "fit.npz"), ("--mixing-csv A.csv", "ngmca-fit-2.npz")])
def test_ctrl_c_saves_a_fit_that_the_same_command_continues(ngmca, mixture, flags, saved):
    Path("ngmca-fit-1.npz").write_text("an earlier one")
    line = f"separate data.csv --rank 2 {flags}"
    command = [sys.executable, "-c", WAIT_IN_THE_FIT, *line.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "waiting\n" in process.stdout
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=300)
        finally:
            process.kill()
    assert process.returncode == 130 and "Traceback" not in err and f"--resume {saved}" in out
    assert ng.load(saved).interrupted and len(ng.load(saved).history) == 1
    assert Path("ngmca-fit-1.npz").read_text() == "an earlier one" and not Path("A.csv").exists()
    assert ngmca(f"{line} --resume {saved}")[0] == 0


def test_ctrl_c_before_the_first_iterate_writes_nothing(ngmca, mixture, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr("ngmca_ops.cli._separate.separate", interrupt)
    assert ngmca("separate data.csv --rank 2 --out fit.npz")[::2] == (130, "ngmca: interrupted\n")
    assert not Path("fit.npz").exists()


def test_formulas_print_in_an_ascii_locale(mixture):
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = python("-m", "ngmca_ops", "separate", "data.csv", "--rank", "2", "--verbose", env=ascii_only, check=True)
    assert ">= 0" in done.stdout.decode("ascii") and not done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="relies on POSIX pipes")
def test_a_closed_pipe_does_not_stop_the_fit(mixture):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        for line in ("--help", "separate data.csv --rank 2 --out fit.npz"):
            done = python("-m", "ngmca_ops", *line.split(), stdout=pipe)
            assert (done.returncode, done.stderr) == (0, b"")
    assert ng.load("fit.npz").rank == 2
