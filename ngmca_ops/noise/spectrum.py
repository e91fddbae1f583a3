"""The singular values of Y against those of its noise, once that is even and white."""

from __future__ import annotations

import numpy as np

from ..data.base import ArrayData, Data
from ..data.subspace import COVARIANCE_LIMIT, principal_directions
from ..support.memory import require_memory
from .estimate import relative_noise
from .shot import find_shot_noise
from .whitening import is_white, whitened

#: A spread of the noise levels that would not harm a fit already adds to the count.
UNEQUAL = 1.4
_MOST_SOURCES_WHEN_SKETCHED = 64
#: Where the largest eigenvalue of pure noise falls short 99.9% of the time, on the Tracy-Widom scale.
_TRACY_WIDOM_QUANTILE = 3.27
_NOISE_SAMPLES = 16
_MOST_ROUNDS = 5


class Spectrum:
    """The squared singular values of Y, with each measurement divided by its entry of ``scales``.

    Attributes
    ----------
    strengths, total
        The leading ones in decreasing order, and the sum of all.
    rank, edge
        The first rank that leaves nothing above the edge of white noise, and that edge, squared.
    """

    def __init__(self, data: Data, scales: np.ndarray | None = None) -> None:
        self.data, self.scales = data, np.ones(data.measurements) if scales is None else scales
        self.m, self.n = max(int(np.count_nonzero(data.energies)), 1), data.live_samples
        most = min(self.m, self.n, self.m if data.measurements <= COVARIANCE_LIMIT else _MOST_SOURCES_WHEN_SKETCHED)
        self.strengths, self.directions = principal_directions(data, most, self.scales)
        self.total = float(np.sum(data.energies / self.scales**2))
        self.rank, self.edge = self._count()

    def _count(self) -> tuple[int, float]:
        strengths, edge, rank = self.strengths, 0.0, 1
        while rank < len(strengths):
            rows, columns = np.sqrt(self.m - rank), np.sqrt(self.n - rank)
            variance = max(self.total - strengths[:rank].sum(), 1e-11 * self.total) / (rows * columns) ** 2
            width = (rows + columns) * (1 / rows + 1 / columns) ** (1 / 3)
            edge = variance * ((rows + columns) ** 2 + _TRACY_WIDOM_QUANTILE * width)
            if strengths[rank] <= edge:
                break
            rank += 1
        return rank, float(edge)

    @property
    def guess(self) -> int:
        """A rank at which to look at the noise. Uneven noise inflates the count, perhaps until none is left to see."""
        return max(min(self.rank, self.m // 2, self.n // 8), 1)

    def leftover(self) -> np.ndarray | None:
        """Return a few signals made of what the sources leave over, or None if that is only rounding."""
        rank = self.rank
        count = min(self.m - rank, _NOISE_SAMPLES)
        if count < 1 or self.total - self.strengths[:rank].sum() < 1e-10 * self.total:
            return None
        # Random directions, since the principal ones pick out the strongest modes of the noise.
        probes = np.random.default_rng(0).standard_normal((len(self.scales), count)) * (self.data.energies > 0)[:, None]
        probes = np.linalg.qr(np.hstack([self.directions[:, :rank], probes]))[0][:, rank:]
        signals = self.data.combine(probes.T / self.scales).astype(float)
        return signals / np.abs(signals).max() if signals.any() else None

    def leaves_white_noise(self) -> bool:
        return (leftover := self.leftover()) is None or is_white(leftover)


def white_spectrum(plain: Spectrum) -> Spectrum:
    """Count, and whiten by what is left over, until that is white. Whitening does not change the rank of the signal.

    Unless Y is in memory, only the levels of its measurements can be evened out.
    """
    if not isinstance(plain.data, ArrayData):
        return _with_equal_rows(plain)
    evened = _without_shot_noise(plain, plain.data.Y)
    # The law of shot noise is least sure for the darkest measurements, whose levels then need the last word.
    spectrum = _with_equal_rows(evened, UNEQUAL if evened is plain else 1.0)
    for _ in range(_MOST_ROUNDS - 1):
        if (leftover := spectrum.leftover()) is None or is_white(leftover):
            break
        assert isinstance(spectrum.data, ArrayData)
        spectrum = _with_equal_rows(Spectrum(ArrayData(whitened(spectrum.data.Y, leftover))))
    return spectrum


def _without_shot_noise(plain: Spectrum, Y: np.ndarray) -> Spectrum:
    """Even out shot noise. A fit of too high a rank takes it up and hides it, so lower ranks are tried in turn."""
    spectrum, guess, tried = plain, plain.guess, set()
    while guess and guess not in tried:
        tried.add(guess)
        if (shot := find_shot_noise(Y, guess)) is not None:
            require_memory(Y.nbytes, f"evening out the noise of Y, of shape {Y.shape},")
            evened = Spectrum(ArrayData(shot.evened(Y)))
            # At too low a rank, the sources left over may look like shot noise, but then the count does not fall.
            if guess == spectrum.guess or evened.rank < spectrum.rank:
                spectrum = evened
        if spectrum is not plain and spectrum.rank <= spectrum.guess and len(tried) < _MOST_ROUNDS:
            guess = spectrum.rank
        else:
            guess = min(tried) // 2
    return spectrum


def _with_equal_rows(spectrum: Spectrum, clearly: float = UNEQUAL) -> Spectrum:
    data, guess = spectrum.data, spectrum.guess
    for _ in range(3):
        scales = relative_noise(data, guess, clearly=clearly)
        spectrum = spectrum if np.array_equal(scales, spectrum.scales) else Spectrum(data, scales)
        guess, previous = spectrum.rank, guess
        if guess == previous:
            break
    return spectrum
