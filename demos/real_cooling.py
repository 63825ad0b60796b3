# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: percent
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A dead leg and a shipper
#
# Both jobs ask for the longest holding time, from the state in which the body really starts. Run
# this notebook in its own folder.
#
# ## The dead leg
#
# Oil at 70 °C flows through a header on the sea bed, and a closed branch leaves it. The branch's
# tip is far cooler than the header even in service, so `dead_leg.toml` has `start = "steady"`.

# %%
import matplotlib.pyplot as plt
import numpy as np

import insulate

leg = insulate.run_case("dead_leg.toml")
leg

# %%
leg.plot()

# %% [markdown]
# ## The shipper
#
# Packs of wax melt between 4 and 6 °C, and cover all of a payload but its base. The air follows the
# day in `summer_day.csv`, over and over. The payload has to stay between 2 and 8 °C.

# %%
shipper = insulate.run_case("shipper.toml")
shipper

# %% [markdown]
# The foam goes where no pack protects the payload.

# %%
shipper.plot()

# %% [markdown]
# `cooling` holds the curves in time, and `save` draws them all. The even coat lets the payload get
# too warm while much of the wax is still solid.

# %%
hours = np.array(shipper.cooling["time"]) * shipper.scales.seconds / 3600
for twin, name in (("", "best coat"), ("uniform_", "uniform coat")):
    melted = 100 * np.array(shipper.cooling[f"{twin}melted"])
    (line,) = plt.plot(hours, melted, label=name)
    plt.axvline(shipper.physical[f"{twin}holding_time_s"] / 3600, color=line.get_color(), ls=":")
plt.xlabel("time (h), with the holding times dotted")
plt.ylabel("wax that has melted (%)")
plt.legend()
plt.show()
