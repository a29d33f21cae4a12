"""R from Python, through rpy2: results as R objects, R's frames, and SSLib side by side.

Importing this needs no R. The first call starts it.
"""

from .embedded import from_r, to_r
from .side_by_side import compare_sslib, from_sslib, to_sslib

__all__ = ["compare_sslib", "from_r", "from_sslib", "to_r", "to_sslib"]
