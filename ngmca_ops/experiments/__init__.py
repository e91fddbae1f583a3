"""Monte-Carlo studies, which need the extra ``studies``. ``python -m ngmca_ops.experiments`` reruns the paper's."""

from importlib.util import find_spec

from ..support.extras import missing_extra

if _absent := [name for name in ("joblib", "cloudpickle", "pandas", "matplotlib") if find_spec(name) is None]:
    raise ImportError(missing_extra("a study", "studies", *_absent))

from ._plot import plot_study
from ._study import load_study, study

__all__ = ["load_study", "plot_study", "study"]
