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
# # The paper's gradient flow against the active-set method
#
# Bartels and Buttazzo regularise |u| in the boundary term, and follow a gradient flow. The default
# method imposes u ≥ 0 on the surface instead, so the gap is its active set, as in a contact
# problem. `starts=1` switches its multistart search off.

# %%
import matplotlib.pyplot as plt
import numpy as np

import insulate

flows, descents = {}, {}
for level in (3, 4, 5, 6):
    disk = insulate.paper_disk(level)
    flows[level] = flow = insulate.solve(disk, mass=0.4, method="flow")
    descents[level] = descent = insulate.solve(disk, mass=0.4, starts=1)
    print(
        f"{disk.num_vertices:5} vertices: flow {flow.eigenvalue:.5f} in {flow.iterations:3} steps, "
        f"active set {descent.eigenvalue:.5f} in {descent.iterations} iterations"
    )

# %% [markdown]
# Each step of the flow is a linear solve, and finer meshes need more of them. Each iteration of
# the active-set method is one multigrid cycle, and their number hardly grows.

# %%
figure, axes = plt.subplots()
for name, result in (("flow", flows[6]), ("active set", descents[6])):
    values = np.array(result.history["energy"]) / np.square(result.history.get("norm", 1))
    axes.semilogy(np.abs(values[:-1] / values[-1] - 1), label=name)
axes.set(xlabel="iteration", ylabel="relative distance from the last value")
axes.legend()
plt.show()

# %% [markdown]
# The flow's parameters are those of the paper unless you pass a `Flow`.

# %%
smoother = insulate.solve(insulate.paper_disk(5), mass=0.4, method=insulate.Flow(epsilon=0.01))
smoother.plot()
smoother
