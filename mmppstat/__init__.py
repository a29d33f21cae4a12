"""Statistics for event times whose rate switches between hidden regimes."""

from . import datasets
from .exceptions import ConvergenceWarning, IdentificationWarning, InputError
from .models.chain_results import MMPPResults
from .models.mmpp import MMPP, Poisson

__version__ = "0.1.0"

__all__ = [
    "MMPP",
    "ConvergenceWarning",
    "IdentificationWarning",
    "InputError",
    "MMPPResults",
    "Poisson",
    "datasets",
]
