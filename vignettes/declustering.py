# %% [markdown]
# # Declustering by filtering and by ETAS, after Wu (2009)
#
# Wu's filter asks whether a cluster is active, and which events belong to it. Stochastic
# declustering asks which events ETAS takes as triggered. **The bundled catalogue is simulated**
# from ETAS, so the truth is known, and it favours ETAS. For a real one, set `DATA` to its path and
# `REGION` below to its rectangle.

# %%
import os

import pandas as pd

import mmppstat as mp

DATA = os.environ.get("DATA")
REGION = (131, 140), (34, 39)
quakes = mp.read_catalog(DATA) if DATA else mp.datasets.load("simulated_shallow")
years = quakes["time"].dt.year
window = f"{years.min()}-01-01", f"{years.max() + 1}-01-01"
print(f"{len(quakes)} {'real' if DATA else 'simulated'} events")

# %% [markdown]
# ## The filter
#
# Wu takes degrees as plane coordinates, and so does this. The default, `metric="km"`, is better for
# new work. A cluster centres on its first event, the mother, or moves with its latest, as dominoes.

# %%
setting = {"region": REGION, "metric": "plane", "window": window}
mother, domino = (
    mp.ClusterFilter.from_formula("time ~ 1", quakes, kind=kind, **setting).fit()
    for kind in ("mother", "domino")
)
print(mother.summary())
print(mp.compare(mother, domino))
mother.plot()

# %% [markdown]
# ## Beside ETAS and fixed windows
#
# The filter counts a mother as clustered, but ETAS counts it as background. That alone makes their
# probabilities differ.

# %%
etas = mp.SpaceTimeETAS.from_formula("time ~ 1", quakes, min_bandwidth=0.05, **setting).fit()
print(etas.params)
mother.plot_probabilities(etas)

# %%
methods = {"filter": mother, "ETAS": etas, "windows": mp.gardner_knopoff(quakes)}
chances = pd.DataFrame({name: one.cluster_probabilities() for name, one in methods.items()})
remaining = {name: one.decluster() for name, one in methods.items()}
table = {
    "mean chance": chances.mean(),
    "below 0.1 or above 0.9": ((chances < 0.1) | (chances > 0.9)).mean(),
    "events left": {name: len(left) for name, left in remaining.items()},
}
if "role" in quakes:
    truth = quakes["role"] == "background"
    table["kept or removed rightly"] = {
        name: (quakes.index.isin(left.index) == truth).mean() for name, left in remaining.items()
    }
print(pd.DataFrame(table).round(3).to_string())

# %% [markdown]
# ## Does the background have regimes?
#
# Aftershocks that a declustering has missed pass for regimes, so do not ask what remains. Fit the
# regimes and the triggering together, to all the events.

# %%
print(mp.select_order(mp.ETAS.from_formula("time ~ 1", quakes, window=window), 2))
