"""What is wrong with a fit and can be seen in its factors alone, without the data."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components

from . import stored
from .wording import plural, sources_named

#: Curves this close differ by a tenth of their size.
PARALLEL_DEGREES = 5.7


def cautions(
    A: np.ndarray, S: np.ndarray, nouns: tuple[str, str] = ("shape", "column of A"), with_empty: bool = True
) -> list[str]:
    """Return a sentence for the empty sources, and for each group of them that is nearly parallel in A or in S.

    ``nouns`` name a row of S and a column of A.
    """
    grams = {plural(nouns[1]): np.asarray(A.T, float) @ A, plural(nouns[0]): stored.gram(S)}
    live = np.flatnonzero(np.all([gram.diagonal() > 0 for gram in grams.values()], axis=0))
    found = []
    if with_empty and (empty := sorted(set(range(S.shape[0])) - set(live))):
        found.append(f"{sources_named(empty)} came out empty, so the rank may be too high")
    for what, gram in grams.items():
        norms = np.sqrt(gram.diagonal()[live])
        angles = np.degrees(np.arccos(np.clip(gram[np.ix_(live, live)] / norms / norms[:, None], -1, 1)))
        np.fill_diagonal(angles, 90)
        count, groups = connected_components(angles < PARALLEL_DEGREES)
        for members in (np.flatnonzero(groups == group) for group in range(count)):
            if len(members) > 1:
                found.append(
                    f"the {what} of {sources_named(live[members])} are nearly parallel "
                    f"({angles[members].min():.1f} degrees apart), so the data hardly tell them apart"
                )
    return found
