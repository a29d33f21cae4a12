# %% [markdown]
# # Regimes, or subjects who differ?
#
# In a trial of interferon against placebo, 128 patients with chronic granulomatous disease had 76
# serious infections (Fleming and Harrington 1991). Does the treatment work, and do infections come
# in spells? For other data, set `DATA` to a CSV with `id`, `start`, `stop`, `status` and
# `treatment`.

# %%
import os

import pandas as pd

import mmppstat as mp

DATA = os.environ.get("DATA")
rows = pd.read_csv(DATA) if DATA else mp.datasets.load("infections")
print(rows.head())

# %% [markdown]
# ## Four explanations
#
# Each row is an interval at risk, which ends in an infection if `status` is 1. A hidden chain and a
# frailty can both explain why a few patients have most of the infections, so fit each, and both.

# %%
formula = "Surv(start, stop, status) ~ treatment"
setting = {"groups": "id", "time_unit": "day"}
spells = {"shared": True, "state_names": ["calm", "spell"]}
fits = {
    "alike": mp.Poisson.from_formula(formula, rows, **setting).fit(),
    "frailty": mp.Poisson.from_formula(formula, rows, frailty="id", **setting).fit(),
    "regimes": mp.MMPP.from_formula(formula, rows, **spells, **setting).fit(),
    "both": mp.MMPP.from_formula(formula, rows, frailty="id", **spells, **setting).fit(),
}
print(mp.compare(fits))
print(fits["regimes"].expected_durations)

# %% [markdown]
# Two states beat the plain regression by 9 in AIC, and so look like a finding. But both last for
# years, and no patient was followed for more than 15 months. The chain is only sorting the patients
# into two kinds. A frailty does that with two parameters fewer, and has the best AIC and BIC.
# Adding states to it gains 1 in log-likelihood for three parameters. **In these data, no regimes
# remain once frailty is allowed for.**
#
# ## The effect of treatment

# %%
res = fits["frailty"]
print(res.summary())
robust = fits["alike"].model.fit(cov_type="cluster")
print(
    pd.DataFrame({"alike": fits["alike"].bse, "sandwich": robust.bse, "frailty": res.bse}).dropna()
)
arms = pd.DataFrame({"treatment": rows["treatment"].unique()}, rows["treatment"].unique())
print(res.get_prediction(arms, "count", horizon=365).summary_frame())

# %% [markdown]
# Patients on placebo have nearly three times as many infections. The frailty and the sandwich agree
# on the error of that effect, and the plain regression makes it a sixth too small.
#
# ## Does the rate change during the trial?

# %%
smooth = mp.Poisson.from_formula(
    f"{formula} + pspline(stop)", rows, frailty="id", step=10, **setting
).fit()
print(smooth.smooth_terms())
smooth.plot_smooths()

# %% [markdown]
# It rises, for all patients alike. That is a trend, and no regime either.
#
# ## One patient
#
# A forecast uses what the patient's own record says about the frailty.

# %%
frailties = res.frailties()
frailest = frailties["estimate"].idxmax()
print(frailties.loc[[frailest]])
print(res.forecast(180, group=frailest))
res.plot_frailties()
