"""The kinds of value that public calls take."""

import datetime
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from shapely import Polygon

from .kernels.runtime.jit import Array as Array

Span: TypeAlias = float | datetime.timedelta | np.timedelta64
"""A length of time. A number is in the model's time unit"""
Time: TypeAlias = Span | str | datetime.date | np.datetime64
Times: TypeAlias = ArrayLike | Sequence[Time] | pd.Series | pd.Index
Period: TypeAlias = Sequence[Time]
"""A start and an end"""
Window: TypeAlias = Period | pd.DataFrame
Periods: TypeAlias = Sequence[Period] | pd.DataFrame
Horizon: TypeAlias = Time | pd.DateOffset
Frame: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike]
Column: TypeAlias = str | ArrayLike | pd.Series
"""The name of a column, or its values"""
Coords: TypeAlias = Sequence[Column] | ArrayLike | pd.DataFrame
Rectangle: TypeAlias = Sequence[Sequence[float]]
"""((x0, x1), (y0, y1))"""
Area: TypeAlias = Rectangle | Polygon
"""A rectangle, or three or more corners as (x, y)"""
Completeness: TypeAlias = float | Frame | Callable[[Time], float]
"""One magnitude, a table of ``time`` and ``mc``, or a function of a time"""
Label: TypeAlias = Hashable
"""That of a subject or a stream"""
Params: TypeAlias = ArrayLike | Mapping[str, float] | pd.Series
"""Values in the order of ``param_names``, or by name"""
Seed: TypeAlias = int | np.random.Generator | None
