"""The time that ``ng.solve`` needs to come near the minimum, with no option, beside a peer whose step is tuned."""

import time

import numpy as np
import pylops
import pyproximal
from pyproximal.optimization import primal, primaldual
from scipy.sparse import csr_array
from scipy.spatial import KDTree
from scipy.special import kl_div
from sklearn.linear_model import Lasso

import ngmca_ops as ng

NEAR = 1e-4
MOST_STEPS = 2000
SIDE = 96


class Arrived(Exception):
    pass


def steps_to_arrive(run, cost, goal, most):
    """Return the first count of steps after which ``run(steps, callback)`` is under the goal, or None."""
    taken = []

    def watch(x):
        taken.append(None)
        if cost(x) <= goal:
            raise Arrived

    try:
        run(most, watch)
    except Arrived:
        return len(taken)
    return None


def cpu_seconds(job):
    times = []
    for _ in range(3):
        began = time.process_time()
        job()
        times.append(time.process_time() - began)
    return min(times)


def row(name, cost, arguments, options, peer_name, peers):
    """``peers`` are the same method with several steps. The quickest counts, and the search for it does not."""

    def ours(steps, callback=None):
        return ng.solve(*arguments, **options, iterations=steps, callback=callback)

    ours(2)  # loads the compiled kernels
    began = time.process_time()
    solution = ours(100_000)
    whole, goal = time.process_time() - began, (1 + NEAR) * cost(solution.x)
    steps, most, best = steps_to_arrive(ours, cost, goal, MOST_STEPS), MOST_STEPS, peers[0]
    for peer in peers:
        if (count := steps_to_arrive(peer, cost, goal, most)) is not None:
            most, best = count, peer
    mine, theirs = cpu_seconds(lambda: ours(steps)), cpu_seconds(lambda: best(most, None))
    ratio = f"{'under ' * (most == MOST_STEPS)}{mine / theirs:.2g}"
    return name, solution.settings["solver"].partition("(")[0], f"{mine:.2g}", ratio, peer_name, f"{whole:.2g}"


def lasso(rng):
    M = np.asfortranarray(rng.standard_normal((800, 3000)))
    b = M @ (rng.standard_normal(3000) * (rng.random(3000) < 0.03)) + rng.standard_normal(800)

    def peer(steps, callback):
        model = Lasso(60 / len(b), fit_intercept=False, tol=0, warm_start=True, max_iter=1 if callback else steps)
        for _ in range(steps if callback else 1):
            model.fit(M, b)
            callback and callback(model.coef_)

    def cost(x):
        return np.sum((M @ x - b) ** 2) / 2 + 60 * np.abs(x).sum()

    return row("lasso, 800 x 3000", cost, (b, M, ng.L1(60)), {}, "scikit-learn", [peer])


def spikes(rng):
    K = ng.Convolution(5000, ng.gaussian_kernel(6))
    b = K.apply(rng.random(5000) * (rng.random(5000) < 0.015)) + 0.01 * rng.standard_normal(5000)

    def peer(steps, callback):
        terms = pyproximal.L2(Op=K, b=b), pyproximal.L1(0.03)
        options = {"tau": K.norm() ** -2, "niter": steps, "acceleration": "fista", "callback": callback}
        primal.ProximalGradient(*terms, np.zeros(5000), **options)

    def cost(x):
        return np.sum((K.apply(x) - b) ** 2) / 2 + 0.03 * np.abs(x).sum()

    return row("spikes under a blur, 5000", cost, (b, K, ng.L1(0.03)), {}, "pyproximal, FISTA", [peer])


class Conjugate(pyproximal.ProxOperator):
    """A loss of ours in the form that pyproximal's primal-dual method takes."""

    def __init__(self, loss, b):
        super().__init__()
        self.loss, self.b = loss, b.ravel()

    def __call__(self, x):
        return 0.0

    def proxdual(self, x, tau):
        return x - tau * self.loss.prox(x / tau, self.b, 1 / tau)


def restoration(name, b, K, weight, loss, taus):
    """A non-negative image under total variation. The peer applies our K, so only the methods differ."""
    G, misfit = pylops.Gradient(b.shape, kind="forward"), kl_div if isinstance(loss, ng.Poisson) else None
    stacked = pylops.VStack([K, G])
    g = pyproximal.VStack([Conjugate(loss, b), pyproximal.L21(2, weight)], nn=[b.size, 2 * b.size])

    def peer(tau):
        return lambda steps, callback: primaldual.PrimalDual(
            pyproximal.Box(0), g, stacked, b.flatten(), tau, 0.11 / tau, niter=steps, callback=callback
        )

    def cost(x):
        x = np.maximum(x.reshape(b.shape), 0)
        return (misfit(b, K.apply(x)).sum() if misfit else loss(K.apply(x), b)) + ng.TotalVariation(weight)(x[None])

    arguments = b, K, ng.NonNegative() + ng.TotalVariation(weight)
    return row(name, cost, arguments, {"loss": loss}, "pyproximal, Chambolle-Pock", [peer(tau) for tau in taus])


def graph(rng, nodes=10_000):
    """Total variation between the nearest neighbours in a cloud of points."""
    points = rng.random((nodes, 2))
    ends = np.repeat(range(nodes), 4), KDTree(points).query(points, 5)[1][:, 1:].ravel()
    edges = np.tile(range(4 * nodes), 2)
    G = ng.as_operator(csr_array((np.repeat([1.0, -1.0], 4 * nodes), (edges, np.concatenate(ends)))))
    b = (np.hypot(*(points - 0.5).T) < 0.3) + 0.2 * rng.standard_normal(nodes)

    def peer(tau):
        terms, mu = (pyproximal.L2(b=b), pyproximal.L1(0.15), G), 1 / (tau * G.norm() ** 2)
        return lambda steps, callback: primaldual.PrimalDual(*terms, b.copy(), tau, mu, niter=steps, callback=callback)

    def cost(x):
        return np.sum((x - b) ** 2) / 2 + 0.15 * np.abs(G.apply(x)).sum()

    arguments, peers = (b, None, ng.L1(0.15) @ G), [peer(tau) for tau in (0.03, 0.1, 0.01)]
    return row(f"denoising on a graph, {nodes}", cost, arguments, {}, "pyproximal, Chambolle-Pock", peers)


def solving():
    yield "problem", "solver", "s", "over the peer's time", "peer", "s until it stops by itself"
    rng = np.random.default_rng(0)
    yield lasso(rng)
    yield spikes(rng)
    image = ng.datasets.image_mixture(size=SIDE).S[0]
    image, line = image / image.max(), ng.gaussian_kernel(4) / ng.gaussian_kernel(4).sum()
    mirrored, dark = (ng.Convolution(image.shape, np.outer(line, line), edge) for edge in ("symmetric", "zero"))
    noise, squares = rng.standard_normal(image.shape), ng.SquaredError()
    blurred, outliers = mirrored.apply(image) + 0.01 * noise, rng.random(image.shape) < 0.05
    counts = rng.poisson(mirrored.apply(200 * image + 2)).astype(float)
    for name, *problem in [
        ("denoising", image + 0.08 * noise, ng.Identity(image.shape), 0.06, squares, (0.03, 0.1, 0.01)),
        ("deblurring", blurred, mirrored, 0.001, squares, (3, 10, 1)),
        ("deblurring, zero boundary", dark.apply(image) + 0.01 * noise, dark, 0.001, squares, (3, 10, 1)),
        ("deblurring, Huber", blurred + outliers, mirrored, 0.001, ng.Huber(0.015), (3, 10, 1)),
        ("deblurring, Poisson", counts, mirrored, 0.02, ng.Poisson(), (30, 100, 10)),
    ]:
        yield restoration(f"{name}, {SIDE} x {SIDE}", *problem)
    yield graph(rng)
