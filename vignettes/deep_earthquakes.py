# %% [markdown]
# # Deep earthquakes, after Lu (2009)
#
# Deep earthquakes have few aftershocks, but their rate changes for years at a time. This follows
# chapters 8 and 9 of Lu's thesis. **The bundled catalogue is simulated** from Lu's Table 9.5, so it
# says nothing of New Zealand. For a real one, set `DATA` to its path. The window is the whole years
# that it covers.

# %%
import os

import numpy as np

import mmppstat as mp

DATA = os.environ.get("DATA")
MC = 5.0
catalog = mp.read_catalog(DATA) if DATA else mp.datasets.load("simulated_deep")
catalog = mp.catalog.select(catalog, min_depth=40)
years = catalog["time"].dt.year
setting = {"window": (f"{years.min()}-01-01", f"{years.max() + 1}-01-01"), "time_unit": "year"}
print(f"{len(catalog)} {'real' if DATA else 'simulated'} events")

# %% [markdown]
# ## A first look
#
# A bend in a cusum marks a change in the rate or in the magnitudes. That may be the network and not
# the Earth, so the models below take only the larger events.

# %%
first_look = mp.catalog.explore(catalog, mc=MC, depths=[40, 100, 170, 230, 700])
print(first_look.tables["b-values by group"])
first_look.plot()
quakes = mp.catalog.select(catalog, min_magnitude=MC)

# %% [markdown]
# ## The usual models, and regimes
#
# ETAS warns if its estimates do not look like aftershocks.

# %%
order = mp.select_order(mp.MMPP.from_formula("time ~ 1", quakes, **setting), 3)
fits = {"Poisson": order.results[1], "two states": order.results[2], "three": order.results[3]}
for kind in (mp.ETAS, mp.StressRelease):
    fits[kind.__name__] = kind.from_formula("time ~ 1", quakes, mc=MC, **setting).fit()
print(mp.compare(fits))
print(fits["ETAS"].params)

# %%
res = fits["two states"]
print(res.bootstrap(1000, rng=1).summary())
print(res.decode())
res.plot()

# %%
print(res.gof())
res.plot_diagnostics()

# %% [markdown]
# ## Do the regimes remain once triggering is allowed for?
#
# ETAS can imitate regimes with a very slow decay, and an MMPP has no place for doublets. With
# `k_states`, one model has both. The test simulates from plain ETAS, and takes about a minute with
# its default of 199 replicates.

# %%
both = mp.ETAS.from_formula("time ~ 1", quakes, mc=MC, k_states=2, **setting).fit()
print(mp.compare({"regimes": res, "triggering": fits["ETAS"], "both": both}))
print(both.summary())
print(mp.lr_test(fits["ETAS"], both, 199 if DATA else 9, rng=1))
both.plot()

# %% [markdown]
# ## Does the b-value switch with the rate?


# %%
def with_magnitudes(switching):
    marks = {"magnitude": mp.marks.GutenbergRichter(MC, bin_width=0.1, switching=switching)}
    return mp.MMPP.from_formula("time ~ 1", quakes, marks=marks, **setting).fit()


marked = {"shared b": with_magnitudes(False), "switching b": with_magnitudes(True)}
print(mp.compare(marked))
print(marked["switching b"].params.filter(like="magnitude"))

# %% [markdown]
# ## Do the regions switch together?
#
# One chain that drives both regions stands against a chain for each. The regions here are north and
# south of 38.5 S. For polygons, use `mp.catalog.label_regions`.

# %%
quakes = quakes.assign(region=np.where(quakes["latitude"] > -38.5, "north", "south"))
together = mp.MMPP.from_formula("time ~ 1", quakes, streams="region", **setting).fit()
apart = [
    mp.MMPP.from_formula("time ~ 1", own, **setting).fit() for _, own in quakes.groupby("region")
]
print(mp.compare({"one chain": together, "a chain each": apart}))
together.plot()

# %% [markdown]
# ## The next ten years

# %%
print(marked["shared b"].forecast(10, threshold={"magnitude": 6.5}, uncertainty=True))
print(both.forecast(10, threshold=6.5))
