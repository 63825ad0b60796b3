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
# # The best shape
#
# Now the body may change too, at fixed volume. First we check the shape derivative: the remainder
# of its Taylor expansion must be of second order.

# %%
import insulate

taylor = insulate.taylor_test("disk", mass=0.9, size=0.08)
print(f"rate {taylor.rate:.2f}")

# %% [markdown]
# From the disk, the descent flattens the bare side and draws out the warm one. The eigenvalue is
# that of the last body on refined meshes, so that mesh error cannot pass for a gain.

# %%
planar = insulate.optimise_shape("disk", mass=0.9, size=0.06)
planar.plot()
planar

# %% [markdown]
# In 3D no best shape exists: a small part that takes all the insulation cools ever more slowly as
# it shrinks. So the problem needs a constraint. This convex body of revolution is the best near
# the ball, and the paper's egg has 4.577. Without `axisymmetric`, the descent finds it in full 3D.

# %%
solid = insulate.optimise_shape("ball", mass=5.0, size=0.05, axisymmetric=True, convex=True)
solid.plot()
solid

# %% [markdown]
# `solid.save("results/shape")` writes its mesh, its STL file and an animation.
