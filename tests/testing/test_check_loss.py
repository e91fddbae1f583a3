"""check_loss passes right losses, and names the fault of each wrong one."""

import numpy as np
import pytest

import ngmca_ops as ng
from ngmca_ops.testing import check_loss


def loss_with(**members):
    square = {"value": lambda self, mu, y: (mu - y) ** 2 / 2, "gradient": lambda self, mu, y: mu - y}
    return type("Mine", (ng.Loss,), {name: x for name, x in (square | members).items() if x is not None})()


CAUCHY = {
    "value": lambda self, mu, y: np.log1p((mu - y) ** 2) / 2,
    "gradient": lambda self, mu, y: (mu - y) / (1 + (mu - y) ** 2),
    "lipschitz": 1.0,
}
COUNTING = {"value": lambda self, mu, y: mu - y * np.log(mu), "gradient": lambda self, mu, y: 1 - y / mu}
ABSOLUTE = {"value": lambda self, mu, y: abs(mu - y), "gradient": lambda self, mu, y: np.sign(mu - y)}


@pytest.mark.parametrize(
    "loss",
    [
        ng.SquaredError(),
        ng.Poisson(),
        ng.Huber(),
        ng.Huber(0.01),
        loss_with(**ABSOLUTE),
        loss_with(**CAUCHY, convex=False),
        loss_with(**COUNTING, lower=0),
        loss_with(gradient=None, prox=lambda self, x, y, tau: (x + tau * y) / (1 + tau)),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_right_losses_pass(loss, seed):
    check_loss(loss, seed=seed)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"gradient": lambda self, mu, y: y - mu}, "gradient does not match"),
        ({"gradient": lambda self, mu, y: 1.01 * (mu - y)}, "gradient does not match"),
        ({"gradient": None}, "gradient or prox"),
        ({"gradient": lambda self, mu, y: np.subtract(mu, y, out=mu)}, "changed its arguments"),
        ({"value": lambda self, mu, y: np.sum((mu - y) ** 2) / 2}, "one number for each entry"),
        ({"value": lambda self, mu, y: (mu - y) ** 2 / mu.std()}, "depends on the other entries"),
        ({"prox": lambda self, x, y, tau: (x + y) / 2}, "prox does not minimise"),
        ({"prox": lambda self, x, y, tau: (x + float(tau) * y) / (1 + tau)}, "tau may be one too"),
        ({"lipschitz": 0.9}, "faster than lipschitz"),
        (CAUCHY, "not convex"),
        (COUNTING, "set lower"),
    ],
)
def test_faults_are_named(members, message):
    with pytest.raises(AssertionError, match=f"Mine.*{message}"):
        check_loss(loss_with(**members))
