# %% [markdown]
# # Getting started
#
# From a list of event times to regimes, checks, a forecast and a report. The bundled data are real:
# 191 explosions in British collieries (Jarrett 1979). For your own, set `DATA` to a catalogue.

# %%
import os

import mmppstat as mp

DATA = os.environ.get("DATA")
if DATA:
    events, column, window = mp.read_catalog(DATA), "time", None
else:
    events, column, window = mp.datasets.load("coal"), "date", (1851, 1963)

# %% [markdown]
# ## Fit
#
# The window is the period of observation. Give it if you know it, since the quiet time at each end
# is evidence too. The fit needs no starting values.

# %%
model = mp.MMPP.from_formula(f"{column} ~ 1", events, k_states=2, window=window, time_unit="year")
res = model.fit()
print(res.summary())

# %% [markdown]
# ## When was it in which state?
#
# States count from 0, in order of rising rate.

# %%
res.plot()
print(res.decode())

# %% [markdown]
# ## Are two states enough, and are they needed?
#
# Chi-square does not hold for the number of states, so the test simulates its own null law.

# %%
order = mp.select_order(model, 3)
print(order)
print(mp.lr_test(order.results[1], res, nrep=39, rng=1))

# %% [markdown]
# ## Does the model fit?
#
# Under the model, the waits rescaled by its intensity are independent and exponential.

# %%
print(res.gof())
res.plot_diagnostics()

# %% [markdown]
# ## How sure are the estimates?
#
# With few switches, the switching rates are poorly known. The profile shows it best.

# %%
print(res.conf_int(method="profile"))

# %% [markdown]
# ## What comes next, and something to hand over

# %%
print(res.forecast(10))
res.report("getting_started.html")
res.save("getting_started.mmpp")
print(mp.load("getting_started.mmpp"))
