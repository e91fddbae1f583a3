import os
import shutil
import subprocess
import sys

import numpy as np

from ngmca_ops._kernels import jit


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    shutil.copy(jit.__file__, tmp_path)
    (tmp_path / "script.py").write_text("from jit import kernel\n@kernel\ndef f(x): return 2 * x\nprint(f(21))\n")
    # A file in the place of each cache directory blocks it even for root, which permissions would not.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    run = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=os.environ | places, capture_output=True, text=True
    )
    assert (run.stdout.strip(), run.stderr) == ("42", "")


def test_kernels_still_see_nan_and_divide_like_numpy():
    @jit.kernel
    def is_nan_ratio(a, b):
        return np.isnan(a / b)

    assert is_nan_ratio(0.0, 0.0)
    assert not is_nan_ratio(1.0, 0.0)


def test_a_terminal_is_told_of_compiling_and_not_of_loading(tmp_path):
    script = (
        "import sys, numpy; sys.stderr.isatty = lambda: True\n"
        "from ngmca_ops._kernels.dense import squared_norms\n"
        "for run in range(2):\n"
        "    squared_norms(numpy.ones((2, 10**6), sys.argv[1]))"
    )

    def notices(dtype):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        run = subprocess.run([sys.executable, "-c", script, dtype], env=environment, capture_output=True, check=True)
        return run.stderr.count(b"is compiling")

    assert [notices(dtype) for dtype in ("float64", "float64", "float32")] == [1, 0, 1]
