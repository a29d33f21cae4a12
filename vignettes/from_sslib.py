# %% [markdown]
# # Coming from HiddenMarkov and PtProcess
#
# The same models, under the conventions of those R packages. The bundled data are real: the
# Ridgecrest aftershocks of 2019 (USGS). For your own, set `DATA` to a catalogue.
#
# | In R | Here |
# |---|---|
# | `BaumWelch(mmpp(tau, Q, delta, lambda))` | `mp.MMPP(tau, k, initial="estimated").fit()` |
# | `Q`, `lambda`, `LL` | `generator`, `rates`, `llf` |
# | States from 1, in the order given | States from 0, in order of rising rate |
# | `mpp(data, etas_gif, ...)` with `optim` | `mp.ETAS.from_formula("time ~ 1", data).fit()` |
# | `srm_gif` | `mp.StressRelease` |
# | Magnitudes less the threshold | Magnitudes as they are, and `mc` |
# | `TT` | `window` |
# | `residuals` | `rescaled()["time"]` |

# %%
import os

import mmppstat as mp
from mmppstat import interop

DATA = os.environ.get("DATA")
quakes = mp.read_catalog(DATA) if DATA else mp.datasets.load("ridgecrest").query("magnitude >= 3")

# %% [markdown]
# ## An MMPP
#
# HiddenMarkov starts at the first event, ends at the last, and estimates the first state's law. So
# does this. Given a `window`, the quiet time at both ends would count too.

# %%
chain = mp.MMPP(quakes["time"], 2, initial="estimated").fit()
print(chain.generator, chain.rates, chain.llf, sep="\n\n")

# %% [markdown]
# `BaumWelch` climbs from one start. The default fit tries many, and lists the maxima that it finds.

# %%
print(chain.optima.round(3).to_string())

# %% [markdown]
# ## ETAS
#
# The parameters are those of `etas_gif`, in the same order.

# %%
etas = mp.ETAS.from_formula("time ~ 1", quakes).fit()
print(etas.summary())
etas.plot()

# %% [markdown]
# ## Side by side
#
# With R, those packages and the extra `r`, one call refits with both. `interop.to_sslib` and
# `interop.from_sslib` convert their objects. In R itself, see `?to_sslib`.

# %%
try:
    print(interop.compare_sslib(chain))
    print(interop.compare_sslib(etas))
except ImportError as missing:
    print(missing)
