# %% [markdown]
# # A switching Cox process for the coal data, after Dutra (2019)
#
# The intensity is either level, at a value drawn for each visit, or falls along a line. The sampler
# needs no grid in time. The bundled data are real: 191 explosions in British collieries (Jarrett
# 1979). For your own, set `DATA` to a catalogue. It then gets the default priors, which scale with
# the record.

# %%
import os

import numpy as np

import mmppstat as mp

DATA = os.environ.get("DATA")
if DATA:
    times, window, levels, priors = mp.read_catalog(DATA)["time"], None, True, None
else:
    times, window = mp.datasets.load("coal")["date"], (1851, 1963)
    levels = mp.priors.Grid(np.arange(0.1, 3.2, 0.2))
    priors = {
        "decline.intercept": mp.priors.Normal(mean=3, sd=0.5),
        "decline.slope": mp.priors.Normal(mean=-0.1, sd=0.02),
        "level.exit_rate": mp.priors.Gamma(shape=1, rate=10),
        "decline.exit_rate": mp.priors.Gamma(shape=1, rate=5),
    }

# %% [markdown]
# ## Dutra's model
#
# `restart=True` lets one level follow another.

# %%
forms = {
    "level": mp.forms.Constant(varying_start=levels, restart=True),
    "decline": mp.forms.Linear(),
}
model = mp.SwitchingCox(times, forms, window=window, time_unit="year")
post = model.sample(draws=5000, chains=4, rng=1, priors=priors)
print(post.summary())

# %% [markdown]
# For the coal data the line's posterior is close to its prior, so they say little about its shape.
# They say much more about when the rate fell.

# %%
post.plot()
print(post.jump_probabilities(16).nlargest(3, "probability"))

# %% [markdown]
# ## Have the chains mixed?

# %%
post.plot_diagnostics()

# %% [markdown]
# ## Beside an MMPP
#
# Both forecasts average over the parameters and the hidden path.

# %%
chain = mp.MMPP(times, window=window, time_unit="year").sample(rng=1)
for posterior in (post, chain):
    print(posterior.forecast(10))
