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
# # The best layer on a disk is not round
#
# A warm disk cools like exp(-λt). We spread a mass m of insulation around it so that λ is least.
# The layer is not meshed: its thickness is the resistance in a Robin condition.
# With plenty of insulation the uniform layer is best.

# %%
import numpy as np

import insulate

disk = insulate.disk(size=0.04)
plenty = insulate.solve(disk, mass=3.0)
plenty

# %% [markdown]
# With little, it pays to leave one side bare and keep the other warm. The gap can lie anywhere,
# and `seed` turns it.

# %%
little = insulate.solve(disk, mass=0.4)
little.plot()

# %% [markdown]
# That eigenvalue belongs to this mesh. With `tol`, the mesh is refined until the estimated error
# is below it.

# %%
precise = insulate.solve("disk", mass=0.4, tol=1e-6)
precise

# %% [markdown]
# A sweep finds the mass at which the gap opens. There λ passes the disk's first Neumann
# eigenvalue, 3.39. The gain over the uniform layer never exceeds about 1%.

# %%
sweep = insulate.sweep(disk, np.linspace(0.1, 3, 12))
sweep.plot()
sweep
