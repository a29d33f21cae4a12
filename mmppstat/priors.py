"""Prior distributions for ``sample``, and for a fit of ETAS.

In the sampler of an MMPP or a Cox process, a plain number in their place fixes the parameter.
"""

from .mcmc.priors import Beta, Dirichlet, Gamma, Grid, LogNormal, Normal, Uniform
from .registry import register_parts

__all__ = ["Beta", "Dirichlet", "Gamma", "Grid", "LogNormal", "Normal", "Uniform"]


register_parts("priors", map(globals().__getitem__, __all__))
