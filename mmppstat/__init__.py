"""Statistics for event times whose rate switches between hidden regimes."""

__version__ = "0.1.0"

from . import catalog, datasets, forms, marks, models, priors  # noqa: F401
from .analysis.backtest import backtest
from .base import saving as _saving  # noqa: F401 (enters fits in the saved format)
from .base.comparison import compare, select_order
from .base.ratio_test import lr_test
from .catalog import read_catalog
from .cox.model import SwitchingCox
from .decluster.gardner_knopoff import gardner_knopoff
from .decluster.model import ClusterFilter
from .decluster.neighbours import nearest_neighbours
from .decluster.results import ClusterResults
from .exceptions import (
    CatalogWarning,
    ConvergenceWarning,
    DownloadError,
    IdentificationWarning,
    InputError,
    MisfitWarning,
)
from .intensity.conditional.model import ConditionalIntensity
from .intensity.conditional.results import ConditionalResults
from .intensity.etas.model import ETAS
from .intensity.etas.results import ETASResults
from .intensity.hawkes.model import Hawkes
from .intensity.hawkes.results import HawkesResults
from .intensity.space_time.model import SpaceTimeETAS
from .intensity.space_time.results import SpaceTimeResults
from .intensity.stress_release.model import StressRelease
from .intensity.stress_release.results import StressResults
from .markov.binned.model import BinnedMMPP
from .markov.binned.results import BinnedResults
from .markov.map.model import MAP
from .markov.map.results import MAPResults
from .markov.mmpp.model import MMPP, Poisson
from .markov.results import MMPPResults
from .storage import load

__all__ = [
    "ETAS",
    "MAP",
    "MMPP",
    "BinnedMMPP",
    "BinnedResults",
    "CatalogWarning",
    "ClusterFilter",
    "ClusterResults",
    "ConditionalIntensity",
    "ConditionalResults",
    "ConvergenceWarning",
    "DownloadError",
    "ETASResults",
    "Hawkes",
    "HawkesResults",
    "IdentificationWarning",
    "InputError",
    "MAPResults",
    "MMPPResults",
    "MisfitWarning",
    "Poisson",
    "SpaceTimeETAS",
    "SpaceTimeResults",
    "StressRelease",
    "StressResults",
    "SwitchingCox",
    "backtest",
    "catalog",
    "compare",
    "datasets",
    "forms",
    "gardner_knopoff",
    "load",
    "lr_test",
    "marks",
    "nearest_neighbours",
    "priors",
    "read_catalog",
    "select_order",
]
