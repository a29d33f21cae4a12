# %% [markdown]
# # From a raw log to regimes, a forecast and alerts
#
# A server writes a line for each error, stamped to the second. Errors are more common by day, and
# come in storms. **This log is simulated**, and its last day has a fault of ten minutes that is
# worse than any storm. For your own, set `DATA` to a text file whose lines begin with an ISO time.

# %%
import os
from pathlib import Path

import numpy as np
import pandas as pd

import mmppstat as mp

setting = {"resolution": "1s", "time_unit": "minute", "terms": "cycle(time, 'day')"}
setting |= {"step": "10min", "shared": True}
if DATA := os.environ.get("DATA"):
    lines = Path(DATA).read_text().splitlines()
else:
    week, rng = pd.to_datetime(["2024-03-04", "2024-03-11"]), np.random.default_rng(1)
    server = mp.MMPP(pd.Series(week[:1], name="time"), window=tuple(week), **setting)
    usual = server.simulate([1 / 180, 1 / 15, 1.0, 15.0, -0.5, 0.0], rng=rng)["time"]
    fault = pd.Timestamp("2024-03-10 14:00") + pd.to_timedelta(rng.integers(0, 600, 900), "s")
    lines = [f"{one:%Y-%m-%dT%H:%M:%S} ERROR timeout" for one in sorted([*usual, *fault])]
print(*lines[:3], sep="\n")

# %% [markdown]
# ## The regimes
#
# We fit all but the last day. Many lines share their second, so the times are taken as rounded. The
# states share one daily cycle, or else they would be spent on day and night.

# %%
times = pd.Series(pd.to_datetime([line.split()[0] for line in lines]), name="time")
first, last = times.min().floor("D"), times.max().floor("D")
past, today = times[times < last], times[times >= last]
print(f"{past.duplicated().mean():.0%} of {len(past):,} lines repeat a time.")
res = mp.MMPP(past, window=(first, last), **setting).fit()
print(res.summary())
print(res.gof())
res.plot()

# %% [markdown]
# ## The coming day
#
# The intervals are wide because a period may have no storm, or several.

# %%
print(res.forecast_table("24h", "6h")[["mean", "lower", "upper"]].round())

# %% [markdown]
# ## Alerts
#
# The monitor reads the last day minute by minute. Of 1,440 minutes, the model expects 0.14 to have
# a surprise below 1e-4. Ordinary storms are part of the model, and mostly pass.

# %%
live, minute = res.monitor(), pd.Timedelta("1min")
for start in pd.date_range(last, periods=1440, freq=minute):
    new = today[today.between(start, start + minute, inclusive="left")]
    if (reading := live.update(new, now=start + minute)).surprise < 1e-4:
        print(f"Alert at {start:%H:%M}: {reading.count} errors, surprise {reading.surprise:.0e}")
live.save("errors.mmpp")
