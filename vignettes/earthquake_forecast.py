# %% [markdown]
# # From a catalogue to a tested forecast
#
# We fit space-time ETAS in a polygon, forecast a year as catalogues and a map, and test the model
# on years that it has not seen. **This catalogue is simulated**, in central Japan from 1926 to
# 1995. For your own of that area, set `DATA` to its file.

# %%
import os
from functools import partial

import pandas as pd

import mmppstat as mp

DATA = os.environ.get("DATA")
quakes = mp.read_catalog(DATA) if DATA else mp.datasets.load("simulated_shallow")
print(mp.catalog.completeness(quakes))
neighbours = mp.nearest_neighbours(quakes)
print(neighbours)
neighbours.plot()

# %% [markdown]
# ## The fit
#
# The polygon leaves out a corner of open sea. Events there still trigger those inside. The law of
# new magnitudes is tapered, so that no simulation has an impossible one.

# %%
region = [(131, 34), (140, 34), (140, 39), (136, 39), (131, 36.5)]
setting = {"mc": 4.5, "region": region, "b_value": 1.0, "corner_magnitude": 8.0}
build = partial(mp.SpaceTimeETAS.from_formula, "time ~ 1", quakes, **setting)
res = build(window=("1926-01-01", "1985-01-01")).fit()
print(res.summary())
res.plot_spatial_residuals(0.5)

# %% [markdown]
# ## The coming year
#
# pyCSEP reads the file of catalogues, for its number, magnitude and spatial tests.

# %%
year = res.forecast("365D", uncertainty=True, nsim=2000)
print(year, res.forecast("365D", threshold=6.5, nsim=2000), sep="\n")
print(year.grid(1).nlargest(3, "mean"))
year.plot_map(0.5)
year.to_csep("year.csv")

# %% [markdown]
# ## Would it have worked?
#
# Each year is forecast by a fit to the earlier ones. The baseline has the same aftershocks on a
# uniform background, so the gain is what the smoothed background adds. The simulated catalogue's
# background is uniform, and there smoothing loses a little.

# %%
whole, starts = ("1926-01-01", "1995-01-01"), pd.date_range("1985", "1994", freq="YS")
baseline = build(window=whole, background="uniform")
tested = mp.backtest(build(window=whole), starts, "365D", baseline=baseline, nsim=1000)
print(tested)
tested.plot()
