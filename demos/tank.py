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
# # Wool on a tank
#
# A case gives the part, its materials and the insulant with their units. It is a TOML file such
# as `tank.toml` here, or a dictionary with the same keys. `film` is the heat transfer coefficient
# outside the layer. Run this notebook in its own folder.
#
# How much wool keeps the water above 50 °C for two days? Water mixes as it cools, so it is
# `stirred`.

# %%
import insulate

case = {
    "body": {"file": "../meshes/tank.step"},
    "material": {"stirred": True, "heat_capacity": "4.186 MJ/(m3 K)"},
    "insulant": {"conductivity": "0.04 W/(m K)"},
    "surfaces": {"film": "10 W/(m2 K)", "ambient": "20 °C"},
    "cooling": {"start": "80 °C", "end": "50 °C"},
    "target": {"holding_time": "48 h"},
    "solver": {"size": "70 mm"},
}
water = insulate.run_case(case)
water

# %% [markdown]
# The water has one temperature, so no layer beats the even one. Shaping pays where the contents
# cannot flow. Here the tank holds wet sand, with a heater of 100 W spread through it, and the
# same wool is to keep its coldest point as warm as it can.

# %%
sand = insulate.run_case(
    {
        **{table: case[table] for table in ("body", "surfaces", "solver")},
        "material": {"conductivity": "2 W/(m K)", "power": "100 W"},
        "insulant": {**case["insulant"], "volume": f"{water.physical['insulant_litres']} L"},
        "goal": {"kind": "worst_temperature"},
    }
)
sand

# %% [markdown]
# The wool goes to the nozzle and the edges, which would otherwise be the cold spots.

# %%
sand.plot()
