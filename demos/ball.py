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
# # The ball and its gap
#
# On a ball, too, the best layer of a small mass leaves a gap. The picture faces it. In JupyterLab,
# drag to turn the ball and see the thickest part.

# %%
import numpy as np

import insulate

result = insulate.solve(insulate.ball(size=0.12), mass=5.0)
result.plot()
result

# %% [markdown]
# The thickness and the gap are DOLFINx functions. The gap is a round cap, opposite the thickest
# point.

# %%
points = result.thickness.function_space.tabulate_dof_coordinates()
thickest = points[result.thickness.x.array.argmax()]
centre = points[result.gap.x.array > 0].mean(axis=0)
angle = np.degrees(np.arccos(thickest @ centre / np.linalg.norm(centre)))
print(f"The gap's centre lies {angle:.0f} degrees from the thickest point.")

# %% [markdown]
# So the solution is axisymmetric. Assuming that leaves a 2D problem, where six digits are cheap.

# %%
profile = insulate.solve("ball", mass=5.0, axisymmetric=True, tol=1e-6)
profile.plot()
profile
