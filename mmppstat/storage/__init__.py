"""Saved results: JSON and arrays, in the format that docs/saving.md describes."""

from __future__ import annotations

import contextlib
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from ..exceptions import InputError
from ..files import as_path, replacing
from . import archive, migrations, results
from .results import quietly

Loaded: TypeAlias = Any
"""A fit, a posterior, a bootstrap or a monitor. Only the file knows which"""


def write(result: Any, stream: BinaryIO) -> None:
    archive.write(results.describe(result), stream)


def read(stream: BinaryIO, name: str, namespace: Mapping[str, Any] | None = None) -> Any:
    with archive.blaming(name), quietly():
        return results.restore(migrations.upgraded(archive.read(stream, name)), namespace)


def is_saved(path: Path) -> bool:
    """A workbook is a zip file too, and a cut file has only its suffix."""
    if path.suffix == ".mmpp":
        return True
    if not (path.is_file() and zipfile.is_zipfile(path)):
        return False
    with contextlib.suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as packed:
        return archive.MANIFEST in packed.namelist()
    return False


def load(path: str | Path, namespace: Mapping[str, object] | None = None) -> Loaded:
    """Open a result, posterior or bootstrap that ``save`` wrote.

    Loading runs no code from the file: it holds no pickle, and no formula is evaluated.

    Parameters
    ----------
    path : str or pathlib.Path
        The file.
    namespace : dict, optional
        Your own functions and classes by name, such as ``globals()``. Giving it says that you
        trust the file. Without it, forecasts and new data evaluate a formula only if it is
        arithmetic with patsy's and NumPy's functions.

    Returns
    -------
    results, posterior or Bootstrap
        As it was saved.

    Raises
    ------
    InputError
        If the file is damaged, is not a saved result, or comes from a later release.

    Examples
    --------
    >>> import mmppstat as mp
    >>> res = mp.Poisson([1, 2, 5, 9], window=(0, 10)).fit()
    >>> res.save("fit.mmpp")
    >>> mp.load("fit.mmpp").params.round(2).to_dict()
    {'rate': 0.4}
    """
    if not isinstance(namespace, Mapping | None):
        raise InputError(f"namespace maps names to objects, as globals() does, not {namespace!r}.")
    with as_path(path).open("rb") as stream:
        return read(stream, str(path), namespace)


class Saveable:
    summary: Any

    def save(self, path: str | Path) -> None:
        """Write this, with its model and all its data, to a file that `mmppstat.load` opens.

        The usual suffix is ``.mmpp``. A file that is there is replaced only by a whole one.

        Parameters
        ----------
        path : str or pathlib.Path
            Where to write.

        Examples
        --------
        >>> import mmppstat as mp
        >>> res = mp.Poisson([1, 2, 5, 9], window=(0, 10)).fit()
        >>> res.save("fit.mmpp")
        """
        with replacing(path) as stream:
            write(self, stream)

    def _repr_html_(self) -> str:
        return str(self.summary().as_html())
