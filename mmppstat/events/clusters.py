"""Sets of subjects, from a column that has one value for each subject."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..exceptions import InputError, refuse_anew, suggest
from .formula import column
from .scope import Clusters, Scope, read_labels

Tables = Sequence[tuple[pd.DataFrame, Array]]
"""Where a name is sought: frames, each with the subject of its rows or else -1"""


def read_clusters(given: Any, role: str, scope: Scope, tables: Tables) -> Clusters:
    """`given` is a name, True for the subjects, or values by subject or by row."""
    labels = scope.subjects
    if labels is None:
        remedy = f"groups={given!r}" if isinstance(given, str) else "groups"
        raise InputError(f"{role} is about subjects. Name their column too, as {remedy}.")
    if given is True or (isinstance(given, str) and given == labels.name):
        return Clusters(np.arange(len(labels)), labels)
    values, subjects = _values(given, role, labels, tables)
    codes, found = read_labels(values[subjects >= 0], role)
    subjects, own = subjects[subjects >= 0], np.full(len(labels), -1)
    own[subjects] = codes
    for subject in subjects[own[subjects] != codes][:1]:
        raise InputError(
            f"{values.name!r} for {role} differs between the rows{scope.about(subject)}, but a "
            "subject belongs to one cluster. Correct it, or give the parts as subjects of their "
            "own."
        )
    for subject in np.flatnonzero(own < 0)[:1]:
        raise InputError(
            f"There is no row{scope.about(subject)} to read {values.name!r} from, for {role}. "
            "Put it in the frame of windows."
        )
    return Clusters(own, found)


def _values(given: Any, role: str, labels: pd.Index, tables: Tables) -> tuple[pd.Series, Array]:
    if not pd.api.types.is_list_like(given):
        for frame, subjects in tables:
            if pd.api.types.is_hashable(given) and given in frame:
                return column(frame, given, role), subjects
        names = dict.fromkeys(name for frame, _ in tables for name in frame)
        raise InputError(f"There is no column {given!r} for {role}. {suggest(given, names)}")
    values, (rows, subjects) = pd.Series(given), tables[-1]
    values = values.rename("cluster") if values.name is None else values
    is_labelled = isinstance(given, pd.Series | dict)
    if len(values) == len(rows) and (not is_labelled or values.index.equals(rows.index)):
        return values, subjects
    if is_labelled and values.index.is_unique and labels.isin(values.index).all():
        return values, labels.get_indexer(values.index)
    raise InputError(
        f"{role} needs a column's name, a Series by subject, or a value for each of the "
        f"{len(rows)} rows of the data."
    )


def require_several(clusters: Clusters, role: str) -> Clusters:
    if len(clusters.labels) < 2:
        refuse_anew(
            f"{role} needs several clusters, but every subject is in {clusters.labels.name} "
            f"{clusters.labels.tolist()[0]!r}. Choose another column, or leave it out."
        )
    return clusters
