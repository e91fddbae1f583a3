import copy
import sys
from contextlib import suppress
from functools import wraps
from types import ModuleType

import numpy as np
import pylops
import pyproximal
import pytest
from scipy import sparse

import ngmca_ops as ng
from ngmca_ops.experiments._fingerprint import fingerprint
from ngmca_ops.results.identity import identity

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


def test_a_matrix_is_the_same_after_use_in_float32():
    M = ng.as_operator(np.arange(6.0).reshape(2, 3))
    before = fingerprint(ng.L1() @ M)
    M.H.apply(M.apply(np.ones(3, np.float32)))
    assert fingerprint(ng.L1() @ M) == before


def test_what_a_constructor_keeps_and_a_new_optional_argument_do_not_count(monkeypatch):
    def made():
        return [ng.NormBall(2) @ ng.DCT(8), ng.CoordinateDescent(sweeps=2), type("Mine", (ng.NormBall,), {})(3)]

    before = fingerprint(made())
    for kind in (ng.DCT, ng.Solver):

        def extended(self, *args, original=kind.__init__, **kwargs):
            original(self, *args, **kwargs)
            self._scratch = np.ones(3)

        monkeypatch.setattr(kind, "__init__", wraps(kind.__init__)(extended))

    def with_option(self, radius=1.0, *, centred=False):
        self.radius, self.centred = float(radius), centred

    monkeypatch.setattr(ng.NormBall, "__init__", with_option)
    assert fingerprint(made()) == before
    assert fingerprint(ng.NormBall(centred=True)) != fingerprint(ng.NormBall())


def changed(thing, **attributes):
    for name, value in attributes.items():
        setattr(thing, name, value)
    return thing


def test_what_is_changed_after_construction_counts():
    things = [
        ng.L1(),
        2 * ng.L1(),
        changed(ng.L1(), convex=False),
        changed(ng.L1(), prox=np.minimum),
        ng.Unimodal(),
        ng.Unimodal() + ng.NonNegative(),
        ng.Known({0: [1.0, 2.0]}),
        ng.Known([[1.0, 2.0]]),
        ng.ADMM(),
        changed(ng.ADMM(), inner_iterations=7),
        ng.Huber(1.0),
        ng.Huber(1.0).weighted([1.0, 2.0]),
        ng.DCT(4),
        changed(ng.DCT(4), gram_scale=2.0),
        changed(ng.DCT(4), bands=ng.Bands.along_first_axis("abcd", 1)),
    ]
    assert len({fingerprint(thing) for thing in things}) == len(things)


def test_our_objects_are_told_by_their_arguments_alone():
    W, F = ng.UndecimatedWavelet(8, "haar", 1), ng.Fourier(8)
    things = [W, W.H, 2 * W, W + W, W @ ng.DCT(8), ng.Stack(W, F), ng.Union(W.H), ng.as_operator(np.eye(4), (2, 2))]
    things += [ng.Convolution(8, [1, 2]), ng.FunctionOperator(np.flip, np.flip, 8), ng.as_operator(pylops.Identity(3))]
    things += [*priors(), ng.L1() @ F, ng.GroupL1(1, [0, 1]), ng.KnownZeros([True]), ng.Denoiser(np.add), ng.L1(1).H]
    things += [ng.Phase(3), ng.AdditiveBlock("outliers", ng.L1())]
    for kind in (getattr(ng, name) for name in ng.__all__):
        if isinstance(kind, type) and issubclass(kind, ng.Prior | ng.Solver | ng.Start | ng.Block | ng.Loss):
            with suppress(TypeError):  # it is abstract, or needs arguments
                things.append(kind())
    for thing in things:
        arguments, others = identity(thing, lambda a, b: fingerprint(a) == fingerprint(b))
        assert others == {}, (thing, arguments)


def test_fingerprints_stay_as_stores_hold_them():
    prior = ng.NonNegative() + ng.L1(0.5) + 2 * ng.Reweighted(ng.L1()) @ ng.UndecimatedWavelet(64, "db2")
    method = [prior, ng.Synthesis(np.eye(64), ng.L0()), ng.ADMM(penalty=2.0), ng.Phase(5, 2.0), ng.PureSamples()]
    assert fingerprint(method) == "aed0e6c926f3441babb47145a3fbf90f"
