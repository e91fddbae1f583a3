r"""
From a file to a trusted answer
===============================

A reactant turns into a product by way of an intermediate, and a spectrometer follows the reaction. We want the spectrum
of the intermediate, which is never alone in the flask. A fit always gives some answer. This tutorial asks whether the
data support it, and adds what the chemist knows until they do.
"""

# %%
# The file
# --------
# We simulate the experiment, so that we can check the answer at the end. The file has a spectrum on each line, after
# its time in seconds.
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import ngmca_ops as ng

wavelengths, times = np.arange(250.0, 600, 2), np.arange(0.0, 1200, 25)


def bands(*peaks):
    return sum(height * np.exp(-(((wavelengths - centre) / width) ** 2)) for centre, width, height in peaks)


reactant = bands((270, 50, 0.8), (380, 70, 0.5), (520, 60, 0.6))
intermediate = bands((290, 45, 0.7), (365, 35, 1.0))
product = bands((260, 40, 1.0), (340, 60, 0.6), (440, 90, 0.5))
k1, k2 = 1 / 70, 1 / 150
remaining, passing = np.exp(-k1 * times), k1 / (k1 - k2) * (np.exp(-k2 * times) - np.exp(-k1 * times))
amounts = np.column_stack([remaining, passing, 1 - remaining - passing])
spectra = np.array([reactant, intermediate, product])
noise = np.random.default_rng(0).normal(0, 0.002, (len(times), len(wavelengths)))

folder = tempfile.TemporaryDirectory()
path = Path(folder.name, "reaction.csv")
ng.io.write_csv(path, amounts @ spectra + noise, [f"{time:g}" for time in times], axis=wavelengths, axis_name="nm")

data = ng.read(path)
print(data.describe())
print(ng.estimate_rank(data))

# %%
# A good fit is not yet an answer
# -------------------------------
# Three sources explain the data down to the noise. But so do many other sets of three, since some of one spectrum can
# be moved into another if the amounts change to match. :func:`~ngmca_ops.assess` explores those other fits.
fit = ng.separate(data, 3)
assessment = ng.assess(fit, data)
print(assessment)

# %%
# The shaded bands hold all that the data allow, and the grey lines are whole fits that are as good as ours. Another
# seed would not have shown this: it leads to the same fit.
assessment.plot()

# %%
# Say what you know
# -----------------
# Suppose that we do not know the rate law. The assessment also asks for measurements that lack a compound, and we have
# some. At the start there is only reactant, and after 1000 s only product. The three fractions also add up to one,
# which fixes the scale. A prior on A sees one compound a row.
absent = np.zeros((3, len(times)), dtype=bool)
absent[[1, 2], 0] = True
absent[:2, times >= 1000] = True
chemistry = ng.Simplex() + ng.KnownZeros(absent)

assessment = ng.assess(ng.separate(data, 3, mixing_prior=chemistry), data)
print(assessment)
assessment.plot()

# %%
# All three sources are now determined. The spectrum of the intermediate has the most doubt left: the data
# cannot say whether it absorbs at long wavelengths, nor quite how much of it there is.
#
# The last piece
# --------------
# The intermediate is known to be colourless: it absorbs nothing above 460 nm, where the other two do.
transparent = ng.KnownZeros({1: data.axis > 460})
fit = ng.separate(data, 3, ng.NonNegative() + transparent, mixing_prior=chemistry)
assessment = ng.assess(fit, data)
print(assessment)

# %%
# The bands have closed on the curves. Since this is a simulation, we can draw the truth over them as dots.
panels = np.reshape(assessment.plot().axes, (3, 2))
for (left, right), spectrum, profile in zip(panels, spectra, amounts.T, strict=True):
    left.plot(wavelengths[::5], spectrum[::5], "k.", markersize=3)
    right.plot(times[::2], profile[::2], "k.", markersize=3)

# %%
# The verdict is only as good as what we stated. The data can refute a statement, by a lack of fit well above the best
# possible, but they cannot confirm one.
#
# Use the answer
# --------------
# The fit now serves as a calibration. Here it measures a new sample that is half reactant and half intermediate.
fit.save(Path(folder.name, "reaction.npz"))
print(ng.load(Path(folder.name, "reaction.npz")).transform((reactant + intermediate) / 2).round(2))

# %%
# From a shell, ``ngmca separate reaction.csv --rank 3 --closure --report reaction.html`` gives a verdict and its
# pictures as one page, and ``ngmca apply reaction.npz new.csv`` measures new samples.
folder.cleanup()
plt.show()
