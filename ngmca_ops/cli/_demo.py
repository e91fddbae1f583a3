"""``ngmca demo``: a separation whose answer is known."""

from argparse import Namespace

from ..api.separation import separate
from ..datasets import image_mixture, nmr_mixture
from ..metrics import evaluate
from ..results.summary import summary
from ._console import say


def run(options: Namespace) -> int:
    mixture = image_mixture() if options.images else nmr_mixture()
    kind = "photographs" if options.images else "simulated NMR spectra"
    say(f"Separating {len(mixture.Y)} noisy mixtures of {len(mixture.S)} {kind} (the first run also compiles)")
    fit = separate(mixture.Y, len(mixture.S))
    if fit.interrupted:
        raise KeyboardInterrupt
    say("\n".join(summary(fit)))
    sdr = evaluate(fit.S, mixture.S).sdr
    say(f"SDR: {sdr.mean():.1f} dB on average, from {sdr.min():.1f} to {sdr.max():.1f} (20 dB is an error of 10%)")
    return 0
