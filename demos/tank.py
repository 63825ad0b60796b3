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
# # Forty litres of wool on a tank
#
# A case gives the part, its materials and the insulant with their units. It is a TOML file such
# as `tank.toml` here, or a dictionary with the same keys. `film` is the heat transfer coefficient
# outside the layer. Run this notebook in its own folder.

# %%
import insulate

case = {
    "body": {"file": "../meshes/tank.step"},
    "material": {
        "conductivity": "0.6 W/(m K)",
        "density": "1000 kg/m3",
        "specific_heat": "4186 J/(kg K)",
    },
    "insulant": {"conductivity": "0.04 W/(m K)", "volume": "40 L", "min_thickness": "10 mm"},
    "surfaces": {"film": "10 W/(m2 K)"},
    "solver": {"size": "70 mm"},
}
result = insulate.run_case(case)
result

# %% [markdown]
# The layer is thickest where the surface stays warmest, and as thin as allowed on the nozzle.

# %%
result.plot()

# %% [markdown]
# How much wool makes the tank keep its heat half as long again?

# %%
seconds = 1.5 * result.physical["time_constant_s"]
case["insulant"] = {"conductivity": "0.04 W/(m K)", "min_thickness": "10 mm"}
case["target"] = {"time_constant": f"{seconds} s"}
longer = insulate.run_case(case)
print(f"{longer.physical['insulant_litres']:.1f} litres")
