import copy
import sys
from types import ModuleType

import numpy as np
import pylops
import pyproximal
import pytest
from scipy import sparse

import ngmca_ops as ng
from ngmca_ops.experiments._fingerprint import fingerprint

NOTEBOOK = '''
import functools, threading
import numpy as np
import ngmca_ops as ng

LEVEL, TEMPLATE, LOCK = 0.1, np.zeros(5000), threading.Lock()

@functools.cache
def helper(depth, power=2):
    return helper(depth - 1) if depth else LEVEL**power

class Mine(ng.Prior):
    gain = 1.5
    @property
    def floor(self):
        return 0.25
    def prox(self, x, tau):
        return np.maximum(super().project(x), self.floor) * self.gain

def make(offset):
    def method(mixture, seed):
        """Separate."""
        with LOCK:
            return [Mine().prox(row, helper(2)) + offset + TEMPLATE for row in mixture.Y if seed in {"a", "b"}]
    return method

method = make(7)
'''


def defined(source, file="cell"):
    namespace = {"__name__": "__main__"}
    exec(compile(source, file, "exec"), namespace)
    return namespace


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("+ offset", "- offset"),
        ("make(7)", "make(8)"),
        ("= 0.1", "= 0.2"),
        ("np.zeros(5000)", "np.eye(1, 5000, 2500)[0]"),
        ("power=2", "power=3"),
        ("LEVEL**power", "LEVEL*power"),
        ("np.maximum", "np.minimum"),
        ("1.5", "1.6"),
        ("0.25", "0.5"),
        ('"b"', '"c"'),
    ],
)
def test_a_change_to_anything_that_a_method_uses_is_noticed(old, new):
    assert fingerprint(defined(NOTEBOOK)["method"]) != fingerprint(defined(NOTEBOOK.replace(old, new))["method"])


def test_comments_docstrings_places_and_copies_do_not_count():
    edited = defined("# A comment\n\n" + NOTEBOOK.replace("Separate.", "Unmix."), "another cell")
    copy.deepcopy(edited["Mine"]())
    edited["helper"](1)
    assert fingerprint(edited["method"]) == fingerprint(defined(NOTEBOOK)["method"])


def test_a_change_in_the_users_own_module_is_noticed(monkeypatch):
    monkeypatch.setitem(sys.modules, "my_tools", module := ModuleType("my_tools"))
    method = defined("import my_tools\nmethod = lambda mixture, seed: my_tools.clean(mixture.Y)")["method"]
    module.clean = lambda Y: Y + 1
    before = fingerprint(method)
    module.clean = lambda Y: Y + 2
    assert fingerprint(method) != before


def priors():
    yield from (ng.variant(name, 64) for name in ng.VARIANTS)
    yield ng.NonNegative() + ng.L1() @ ng.UndecimatedWavelet(64, "db2", levels=3)
    yield ng.NonNegative() + ng.L1() @ pylops.signalprocessing.DCT(64)
    yield ng.NonNegative() + ng.L1() @ sparse.eye_array(64, format="csr")
    yield ng.NonNegative() + pyproximal.L1(sigma=0.1)
    yield ng.NonNegative() + pyproximal.L1(sigma=0.2)


def test_priors_differ_from_each_other_but_not_after_use():
    Y, used = ng.datasets.nmr_mixture(rank=2, measurements=6, samples=64).Y, list(priors())
    for prior in used:
        ng.separate(Y, 2, prior, schedule=ng.Phase(2), callback=lambda model: model.iteration == 2)
    assert [fingerprint(prior) for prior in used] == [fingerprint(prior) for prior in priors()]
    assert len({fingerprint(prior) for prior in used}) == len(used)


def test_arrays_count_by_value_and_shape():
    X = np.arange(6.0).reshape(2, 3)
    assert fingerprint(X) == fingerprint(np.asfortranarray(X)) != fingerprint(X.reshape(3, 2))
