"""The bundled data sets. The README beside the files gives their sources and terms."""

from pathlib import Path

import pandas as pd

from .catalog import read_catalog
from .exceptions import require_choice

__all__ = ["load", "names"]


def _folder() -> Path:
    package = Path(__file__).parent
    # A wheel carries the files inside the package, and a checkout beside it.
    return package / "_data" if (package / "_data").is_dir() else package.parent / "data"


def names() -> list[str]:
    """The names that `load` accepts.

    Returns
    -------
    list of str
        In alphabetical order.

    Examples
    --------
    >>> import mmppstat as mp
    >>> mp.datasets.names()
    ['coal', 'infections', 'ridgecrest', 'simulated_deep', 'simulated_shallow', 'simulated_visits']
    """
    return sorted(path.stem for path in _folder().glob("*.csv"))


def load(name: str) -> pd.DataFrame:
    """A bundled data set, one row for each event.

    Parameters
    ----------
    name : str
        ``"coal"``: 191 explosions in British collieries, 1851 to 1962, in the column
        ``date`` as decimal years (Jarrett 1979). ``"ridgecrest"``: 829 aftershocks in California in
        July 2019 (USGS). ``"simulated_deep"``: 500 deep earthquakes, simulated from Lu's (2009)
        Table 9.5, with their true ``state``. ``"simulated_shallow"``: earthquakes simulated from
        space-time ETAS, with their true ``role``. These three are as `read_catalog` gives them.
        ``"simulated_visits"``: hospital visits of 300 simulated patients, with a last row for each,
        whose ``event`` is 0, at the end of follow-up. ``"infections"``: 76 serious infections of
        128 patients in a trial of interferon, as rows for ``Surv(start, stop, status)`` (Fleming
        and Harrington 1991).

    Returns
    -------
    pandas.DataFrame
        A fresh copy, which may be changed freely.

    References
    ----------
    Fleming, T. R. and Harrington, D. P. (1991). Counting Processes and Survival Analysis. Wiley.

    Jarrett, R. G. (1979). A note on the intervals between coal-mining disasters. Biometrika 66,
    191-193.

    Lu, S. (2009). Extensions of Markov modulated Poisson processes and their applications to deep
    earthquakes. PhD thesis, Victoria University of Wellington.

    Examples
    --------
    >>> import mmppstat as mp
    >>> mp.datasets.load("coal").head(3).round(2)
          date
    0  1851.20
    1  1851.63
    2  1851.97
    """
    require_choice("name", name, names())
    read = pd.read_csv if name in ("coal", "infections", "simulated_visits") else read_catalog
    return read(_folder() / f"{name}.csv")
