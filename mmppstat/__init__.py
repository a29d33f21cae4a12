"""Statistics for event times whose rate switches between hidden regimes."""

from . import datasets, forms, marks, priors
from .exceptions import ConvergenceWarning, IdentificationWarning, InputError
from .models.binned import BinnedMMPP, BinnedResults
from .models.chain_results import MMPPResults
from .models.comparison import compare, select_order
from .models.map import MAP, MAPResults
from .models.mmpp import MMPP, Poisson
from .models.ratio_test import lr_test
from .models.switching_cox import SwitchingCox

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
    "SwitchingCox",
    "compare",
    "datasets",
    "forms",
    "lr_test",
    "marks",
    "priors",
    "select_order",
]
