"""Prior distributions."""

from __future__ import annotations

import copy
import numbers
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ..aliases import Array, Label
from ..exceptions import InputError, require_integer, require_number
from ..kernels.mcmc import priors as table


class Prior(ABC):
    """A law on the line, cut off below `lower` and above `upper`."""

    _kind: int
    _names: tuple[str, ...]
    _least = -np.inf

    def __init__(self, lower: float | None, upper: float | None) -> None:
        is_open = lower is None or lower == -np.inf
        self.lower = self._least if is_open else max(require_number("lower", lower), self._least)
        self.upper = np.inf if upper is None or upper == np.inf else require_number("upper", upper)
        if not self.lower < self.upper:
            raise InputError(
                f"A prior's lower, {self.lower:g}, must be below its upper, {upper!r}."
            )

    def __repr__(self) -> str:
        given = {name: getattr(self, name) for name in self._names}
        given |= {"lower": self.lower} if self.lower > self._least else {}
        given |= {"upper": self.upper} if self.upper < np.inf else {}
        parts = (f"{name}={_short(value)}" for name, value in given.items())
        return f"{type(self).__name__}({', '.join(parts)})"

    @abstractmethod
    def _law(self) -> tuple[Any, tuple[float, ...]]:
        """scipy's distribution, and its arguments."""

    def _cost(self, x: float) -> tuple[float, float, float]:
        """Minus the log density without its bounds, its slope, and a positive curvature.

        If the law is of positive values, the density is that of their logarithm.
        """
        return 0.0, 0.0, 0.0

    def _quantiles(self, shares: Any) -> Array:
        law, arguments = self._law()
        bounds = [self.lower, self.upper]
        low, high = law.cdf(bounds, *arguments)
        if low > 0.5:  # the upper tail is accurate only from above
            low, high = law.sf(bounds, *arguments)
            return law.isf(low + shares * (high - low), *arguments).clip(*bounds)
        return law.ppf(low + shares * (high - low), *arguments).clip(*bounds)

    @cached_property
    def _middle(self) -> Array:
        """The median, with a deviation to each side."""
        return self._quantiles(np.array([0.16, 0.5, 0.84]))

    @property
    def _spread(self) -> float:
        return float(self._middle[2] - self._middle[0]) / 2

    def _within(self, low: float, high: float) -> Self | None:
        """The part that lies in a parameter's range, if there is any."""
        inner = copy.copy(self)
        inner.lower, inner.upper = max(self.lower, low), min(self.upper, high)
        vars(inner).pop("_middle", None)
        with np.errstate(all="ignore"):
            return inner if inner.lower < inner.upper and inner._spread > 0 else None

    def _row(self) -> list[float]:
        low, _, high = self._middle
        precision = max(4 / np.log(high / low) ** 2, 0.01) if low > 0 else 0.01
        first, second = [*(getattr(self, name) for name in self._names), 0.0, 0.0][:2]
        return [self._kind, first, second, self.lower, self.upper, precision]


def _short(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, numbers.Real) else repr(value)


class Normal(Prior):
    r"""A normal prior.

    .. math:: p(x) \propto \exp\left(-\frac{(x - \mathrm{mean})^2}{2 \, \mathrm{sd}^2}\right)

    Parameters
    ----------
    mean : float
        The mean, before any cut.
    sd : float
        The standard deviation, before any cut.
    lower : float, optional
        Cuts the law off below this value.
    upper : float, optional
        Cuts the law off above this value.

    Examples
    --------
    >>> import mmppstat as mp
    >>> mp.priors.Normal(0, 1, upper=0)  # for a slope that must be negative
    Normal(mean=0, sd=1, upper=0)
    """

    _kind, _names = table.NORMAL, ("mean", "sd")

    def __init__(
        self, mean: float, sd: float, *, lower: float | None = None, upper: float | None = None
    ) -> None:
        self.mean, self.sd = require_number("mean", mean), require_number("sd", sd, above=0)
        super().__init__(lower, upper)

    def _law(self) -> tuple[Any, tuple[float, ...]]:
        return stats.norm, (self.mean, self.sd)

    def _cost(self, x: float) -> tuple[float, float, float]:
        z = (x - self.mean) / self.sd
        return z * z / 2, z / self.sd, self.sd**-2


class LogNormal(Prior):
    r"""A prior for a positive parameter whose logarithm is normal.

    .. math::

        p(x) \propto \frac{1}{x} \exp\left(-\frac{(\log x - \mathrm{meanlog})^2}{2 \,
        \mathrm{sdlog}^2}\right)

    Parameters
    ----------
    meanlog : float
        The mean of the logarithm.
    sdlog : float
        The standard deviation of the logarithm.
    lower : float, optional
        Cuts the law off below this value.
    upper : float, optional
        Cuts the law off above this value.

    Examples
    --------
    >>> import mmppstat as mp
    >>> mp.priors.LogNormal(-3, 1.5, upper=1)
    LogNormal(meanlog=-3, sdlog=1.5, upper=1)
    """

    _kind, _names, _least = table.LOG_NORMAL, ("meanlog", "sdlog"), 0.0

    def __init__(
        self,
        meanlog: float,
        sdlog: float,
        *,
        lower: float | None = None,
        upper: float | None = None,
    ) -> None:
        self.meanlog = require_number("meanlog", meanlog)
        self.sdlog = require_number("sdlog", sdlog, above=0)
        super().__init__(lower, upper)

    def _law(self) -> tuple[Any, tuple[float, ...]]:
        return stats.lognorm, (self.sdlog, 0.0, np.exp(self.meanlog))

    def _cost(self, x: float) -> tuple[float, float, float]:
        z = (np.log(x) - self.meanlog) / self.sdlog
        return z * z / 2, z / (self.sdlog * x), (self.sdlog * x) ** -2


class Gamma(Prior):
    r"""A gamma prior, with mean `shape` / `rate`.

    .. math:: p(x) \propto x^{\mathrm{shape} - 1} e^{-\mathrm{rate} \cdot x}

    Parameters
    ----------
    shape : float or prior
        Above 0. Only in a ``varying_start`` may it be a prior itself.
    rate : float or prior
        The inverse of the scale, above 0. It may be a prior where `shape` may.
    lower : float, optional
        Cuts the law off below this value.
    upper : float, optional
        Cuts the law off above this value.

    Examples
    --------
    >>> import mmppstat as mp
    >>> mp.priors.Gamma(2, 0.5)
    Gamma(shape=2, rate=0.5)
    """

    _kind, _names, _least = table.GAMMA, ("shape", "rate"), 0.0

    def __init__(
        self,
        shape: float | Prior,
        rate: float | Prior,
        *,
        lower: float | None = None,
        upper: float | None = None,
    ) -> None:
        self.shape, self.rate = (
            value if isinstance(value, Prior) else require_number(name, value, above=0)
            for name, value in (("shape", shape), ("rate", rate))
        )
        super().__init__(lower, upper)

    def _law(self) -> tuple[Any, tuple[float, ...]]:
        if isinstance(self.shape, Prior) or isinstance(self.rate, Prior):
            raise InputError(f"{self} has priors inside it, which only a varying_start may have.")
        return stats.gamma, (self.shape, 0.0, 1 / self.rate)

    def _cost(self, x: float) -> tuple[float, float, float]:
        shape, _, scale = self._law()[1]
        return x / scale - shape * np.log(x), 1 / scale - shape / x, shape / x**2


class Uniform(Prior):
    r"""A flat prior between two bounds.

    .. math:: p(x) = \frac{1}{\mathrm{upper} - \mathrm{lower}}

    Parameters
    ----------
    lower : float
        The least value.
    upper : float
        The greatest value.

    Examples
    --------
    >>> import mmppstat as mp
    >>> mp.priors.Uniform(0, 10)
    Uniform(lower=0, upper=10)
    """

    _kind, _names = table.UNIFORM, ()

    def __init__(self, lower: float, upper: float) -> None:
        super().__init__(require_number("lower", lower), require_number("upper", upper))

    def _law(self) -> tuple[Any, tuple[float, ...]]:
        return stats.uniform, (self.lower, self.upper - self.lower)


class Fixed(Prior):
    _kind, _names = table.FIXED, ()

    def __init__(self, value: float) -> None:
        self.lower = self.upper = value

    def __repr__(self) -> str:
        return f"fixed at {self.lower:.6g}"

    def _law(self) -> tuple[Any, tuple[float, ...]]:
        return stats.uniform, ()

    def _quantiles(self, shares: Any) -> Array:
        return self.lower + 0 * shares

    def _within(self, low: float, high: float) -> Self | None:
        return self if low <= self.lower <= high else None

    def _row(self) -> list[float]:
        return [self._kind, 0.0, 0.0, self.lower, self.upper, 1.0]


class Dirichlet:
    r"""A prior for probabilities that sum to 1, with concentrations :math:`a_j`.

    .. math:: p(x_1, \dots, x_k) \propto \prod_j x_j^{a_j - 1}

    Parameters
    ----------
    concentration : float, sequence or dict
        One value for all, one for each in order, or a value by name, with 1 for the others. For the
        jumps between forms, 0 forbids a jump.

    Examples
    --------
    >>> import mmppstat as mp
    >>> mp.priors.Dirichlet({"level": 3, "fall": 0})
    Dirichlet({'level': 3, 'fall': 0})
    """

    def __init__(self, concentration: ArrayLike | Mapping[Label, float] = 1.0) -> None:
        self.concentration: Any = concentration
        given = self.concentration
        for value in given.values() if isinstance(given, Mapping) else np.ravel(given).tolist():
            if require_number("concentration", value) < 0:
                raise InputError(f"concentration must be 0 or more, not {value!r}.")

    def __repr__(self) -> str:
        given = self.concentration
        shown = given if isinstance(given, Mapping) else np.asarray(given).tolist()
        return f"Dirichlet({_short(shown)})"

    def _values(self, members: list[Any], name: str) -> Array:
        given = self.concentration
        if isinstance(given, Mapping):
            given = {str(key): value for key, value in given.items()}
            if set(given) <= set(map(str, members)):
                return np.array([given.get(str(member), 1.0) for member in members], float)
        elif np.ndim(given) == 0 or np.size(given) == len(members):
            return np.full(len(members), np.ravel(given), float)
        raise InputError(f"The prior of {name!r} is for {members}, which {self} does not fit.")


class Beta:
    r"""A prior for one of two probabilities, with mean a / (a + b).

    .. math:: p(x) \propto x^{a - 1} (1 - x)^{b - 1}

    Parameters
    ----------
    a : float
        The concentration of the probability that it is given for.
    b : float
        That of the other one.

    Examples
    --------
    >>> import mmppstat as mp
    >>> mp.priors.Beta(2, 5)
    Beta(a=2, b=5)
    """

    def __init__(self, a: float, b: float) -> None:
        self.a, self.b = require_number("a", a, above=0), require_number("b", b, above=0)

    def __repr__(self) -> str:
        return f"Beta(a={self.a:.4g}, b={self.b:.4g})"


class Grid:
    """A ``varying_start`` that takes one of a few values.

    Parameters
    ----------
    values : sequence of float, or a prior
        With a prior, `size` values are unknown, and are reported in rising order.
    probabilities : sequence of float, optional
        For known values. The default is uniform.
    size : int, optional
        The number of unknown values, from 1 to 100.

    Examples
    --------
    >>> import mmppstat as mp
    >>> mp.priors.Grid([1, 2, 4])
    Grid of 3 equally likely values from 1 to 4
    >>> mp.priors.Grid(mp.priors.Gamma(2, 1), size=3)
    Grid(Gamma(shape=2, rate=1), size=3)
    """

    def __init__(
        self,
        values: ArrayLike | Prior,
        probabilities: ArrayLike | None = None,
        *,
        size: int | None = None,
    ) -> None:
        if isinstance(values, Prior):
            if size is None or probabilities is not None:
                raise InputError("A Grid of unknown values takes size, and no probabilities.")
            self.values, self.size = values, require_integer("size", size, 1, 100)
        else:
            self.values = _numbers(values, "values")
            self.size = len(self.values)
            if len(set(self.values)) < self.size or size not in (None, self.size):
                raise InputError("A Grid's values must be distinct, and as many as any size.")
        weights = np.ones(self.size)
        if probabilities is not None:
            weights = _numbers(probabilities, "probabilities")
        if len(weights) != self.size or not weights.any():
            raise InputError(f"A Grid needs {self.size} probabilities that are not all 0.")
        self.probabilities = weights / weights.sum()

    def __repr__(self) -> str:
        if isinstance(self.values, Prior):
            return f"Grid({self.values}, size={self.size})"
        kind = "equally likely " if np.ptp(self.probabilities) == 0 else ""
        low, high = self.values.min(), self.values.max()
        return f"Grid of {self.size} {kind}values from {low:.4g} to {high:.4g}"


def _numbers(given: Any, what: str) -> Any:
    try:
        values = np.array(given, float)
    except (TypeError, ValueError):
        values = np.empty(0)
    has_size = values.ndim == 1 and 0 < len(values) <= 1000
    if not (has_size and (values >= 0).all() and values.sum() < np.inf):
        raise InputError(f"A Grid's {what} must be from 1 to 1,000 numbers of 0 or more.")
    return values


Priors: TypeAlias = Mapping[str, Prior | Dirichlet | Beta | Grid | float]
