# %% [markdown]
# # Trades that trigger trades
#
# Purchases and sales excite each other within seconds, while the market is calm or busy for many
# minutes at a time. A Hawkes process with two states separates the two. **These trades are
# simulated**, so the truth is known. For your own, set `DATA` to a CSV with `time` in seconds and
# `side`.

# %%
import os

import pandas as pd

import mmppstat as mp

DATA = os.environ.get("DATA")
truth = {"q[0->1]": 1 / 1200, "q[1->0]": 1 / 600, "decay": 0.8}
truth |= {"mu.buy[0]": 0.02, "mu.buy[1]": 0.08, "mu.sell[0]": 0.02, "mu.sell[1]": 0.06}
truth |= {"branching[buy->buy]": 0.4, "branching[buy->sell]": 0.2}
truth |= {"branching[sell->buy]": 0.05, "branching[sell->sell]": 0.4}
sides = pd.Series(pd.Categorical([], ["buy", "sell"]), name="side")
market = mp.Hawkes([], k_states=2, streams=sides, window=(0, 8 * 3600))
trades = pd.read_csv(DATA) if DATA else market.simulate(truth, rng=1)
morning, afternoon = trades[trades["time"] <= 6 * 3600], trades[trades["time"] > 6 * 3600]
setting = {"streams": "side", "window": (0, 6 * 3600), "time_unit": "second"}

# %% [markdown]
# ## Regimes, triggering, or both?
#
# Each part alone takes the other's place. The MMPP's busy state lasts for seconds, and the plain
# Hawkes process overstates the branching.

# %%
regimes = mp.MMPP.from_formula("time ~ 1", morning, **setting).fit()
order = mp.select_order(mp.Hawkes.from_formula("time ~ 1", morning, **setting), 2)
print(mp.compare(regimes, *order.results.values()))
print(regimes.expected_durations)
print({k: round(fit.branching_ratio, 2) for k, fit in order.results.items()})

# %%
res = order.best
print(res.summary())
print(res.branching)
res.plot()

# %% [markdown]
# ## Checks, and the rest of the day
#
# Each side has its own residuals. The later trades are scored at the same parameters.

# %%
print(res.gof())
fits = {"regimes": regimes, "triggering": order.results[1], "both": order.results[2]}
print({name: round(fit.append(afternoon).information_gain, 3) for name, fit in fits.items()})
print(res.append(afternoon).forecast(300, stream="sell"))
