# %% [markdown]
# # Covariates and subjects
#
# Patients return to hospital in spells. Does treatment make the spells rarer? **The bundled data
# are simulated**: treatment halves the rate at which spells begin, and sex has no effect. For real
# data, set `DATA` to a CSV with the same columns, as frailtypack's `readmission` has them.

# %%
import os

import pandas as pd

import mmppstat as mp

DATA = os.environ.get("DATA")
rows = pd.read_csv(DATA) if DATA else mp.datasets.load("simulated_visits")
rows = rows.rename(columns={"t.stop": "day"})
print("real" if DATA else "simulated", rows.head(), sep="\n")

# %% [markdown]
# ## Events and windows
#
# Events go in one frame, and each subject's window and covariates in another. That way the patients
# who never return count too.

# %%
visits = rows.loc[rows["event"] == 1, ["id", "day"]]
patients = rows.groupby("id").agg(
    end=("day", "max"), chemo=("chemo", "first"), sex=("sex", "first")
)
setting = {"groups": "id", "window": patients.assign(start=0), "time_unit": "day"}

# %% [markdown]
# ## Where does a covariate act?
#
# The formula's terms act on the rate in each state, and `transitions` on the switching. A
# coefficient adds to the log of its rate.

# %%
fits = {
    "Poisson regression": mp.Poisson.from_formula("day ~ chemo + sex", visits, **setting).fit(),
    "spells": mp.MMPP.from_formula("day ~ 1", visits, **setting).fit(),
    "on the rates": mp.MMPP.from_formula("day ~ chemo", visits, **setting).fit(),
    "on switching": mp.MMPP.from_formula("day ~ 1", visits, transitions="~ chemo", **setting).fit(),
}
print(mp.compare(fits))
res = fits["on switching"]
print(res.summary())

# %% [markdown]
# Poisson regression ignores the spells, so its errors are too small. Resampling whole subjects
# shows by how much.

# %%
regression = fits["Poisson regression"]
resampled = regression.bootstrap(200, rng=1, method="subjects")
print(pd.DataFrame({"model": regression.bse, "resampled": resampled.bse}))

# %% [markdown]
# ## One patient

# %%
busiest = visits["id"].mode()[0]
res.plot(group=busiest)
print(res.forecast(90, group=busiest))
