"""Statistics for event times whose rate switches between hidden regimes."""

from . import datasets, marks
from .exceptions import ConvergenceWarning, IdentificationWarning, InputError
from .models.binned import BinnedMMPP, BinnedResults
from .models.chain_results import MMPPResults
from .models.comparison import compare, select_order
from .models.map import MAP, MAPResults
from .models.mmpp import MMPP, Poisson
from .models.ratio_test import lr_test

__version__ = "0.1.0"

__all__ = [
    "MAP",
    "MMPP",
    "BinnedMMPP",
    "BinnedResults",
    "ConvergenceWarning",
    "IdentificationWarning",
    "InputError",
    "MAPResults",
    "MMPPResults",
    "Poisson",
    "compare",
    "datasets",
    "lr_test",
    "marks",
    "select_order",
]
