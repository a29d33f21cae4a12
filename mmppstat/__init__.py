"""Statistics for event times whose rate switches between hidden regimes."""

__version__ = "0.1.0"

from . import catalog, datasets, forms, marks, priors
from .catalog import read_catalog
from .exceptions import (
    CatalogWarning,
    ConvergenceWarning,
    DownloadError,
    IdentificationWarning,
    InputError,
    MisfitWarning,
)
from .models.binned import BinnedMMPP, BinnedResults
from .models.chain_results import MMPPResults
from .models.cluster_filter import ClusterFilter, ClusterResults
from .models.comparison import compare, select_order
from .models.etas import ETAS, ETASResults
from .models.gardner_knopoff import gardner_knopoff
from .models.map import MAP, MAPResults
from .models.mmpp import MMPP, Poisson
from .models.ratio_test import lr_test
from .models.space_time_etas import SpaceTimeETAS, SpaceTimeResults
from .models.stress_release import StressRelease, StressResults
from .models.switching_cox import SwitchingCox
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
    "ConvergenceWarning",
    "DownloadError",
    "ETASResults",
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
    "catalog",
    "compare",
    "datasets",
    "forms",
    "gardner_knopoff",
    "load",
    "lr_test",
    "marks",
    "priors",
    "read_catalog",
    "select_order",
]
