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
# # A real coat tends to the paper's layer
#
# The paper's layer has a resistance, and no thickness. A real coat of conductivity k has the same
# resistance if it is k times as thick as that, so a mass m becomes a volume k m. The resolved model
# meshes this solid. With k = 0.3, against the disk's 1, the coat is thick enough to see, and the
# best one still leaves one side bare.

# %%
import matplotlib.pyplot as plt

import insulate

thick = insulate.solve("disk", mass=0.4, model="resolved", insulant_conductivity=0.3)
thick.plot()
thick

# %% [markdown]
# A better insulant gives a thinner coat. Its decay rate then tends to the thin layer's, 5.07169, up
# to the error of the mesh, and the gap stays open.

# %%
PAPER = 5.07169
coats = {0.3: thick}
for k in (0.1, 0.03, 0.005):
    coats[k] = insulate.solve("disk", mass=0.4, model="resolved", insulant_conductivity=k)
for k, coat in coats.items():
    error = coat.error_estimate * coat.eigenvalue
    print(f"k = {k:<5}  λ = {coat.eigenvalue:.4f} ± {error:.4f}  {coat.bare_fraction:.0%} bare")

# %%
plt.plot(coats.keys(), [each.uniform_eigenvalue for each in coats.values()], "s-", label="uniform")
plt.plot(coats.keys(), [each.eigenvalue for each in coats.values()], "o-", label="best coat")
plt.plot(0, PAPER, "k*", markersize=12, label="the paper's best layer")
plt.xlabel("conductivity of the insulant")
plt.ylabel("decay rate λ")
plt.legend()
plt.show()
