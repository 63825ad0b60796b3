"""The values of tests/truth.py, by series and without a mesh. It needs only NumPy and SciPy.

    python tests/verification/series.py [MODES]

**The problem.** With a film r, the best layer l of mass m has the eigenvalue

    λ* = min_u (∫ |∇u|² dx + B(u)) / ∫ u² dx,      B(u) = min_l ∫ u² / (r + l) ds,

where ∫ l ds = m and low <= l <= high. Replacing u by |u| changes nothing, so take u >= 0. With a
Lagrange multiplier for the mass, the inner minimum is at l = clip(s u - r, low, high), for the
number s that gives the mass.

**Reduction to the boundary.** Let λ lie below the first Dirichlet eigenvalue. Among all u with the
trace g, ∫ |∇u|² - λ u² dx is least where -Δu = λu. By Green's formula it is then <g, Λ g>, with the
Dirichlet-to-Neumann map Λ(λ): g -> du/dn. Its derivative in λ gives ∫ u² dx = -<g, Λ' g>. So the
quotient of this u is

    λ + (<g, Λ g> + B(g)) / -<g, Λ' g>.

Its minimum over g >= 0 is at least λ*, and equals λ* if λ does. Taking that minimum as the next λ
is Newton's method for the root of min_g <g, Λ g> + B(g). The root does not depend on the
denominator, so a difference quotient serves for Λ'.

**Series.** Separation of variables gives Λ in an orthonormal basis of the boundary: see `Round`
and `Square`. The unknowns are the values of g at as many quadrature nodes as there are modes. B is
evaluated there, and L-BFGS-B keeps g >= 0. The gap is where g = 0. At its edge g grows like the
distance to the power 3/2, so the error of λ falls like modes^-3, though not monotonically.

**Limits.** The disk's g is taken as mirror-symmetric, and the ball's as axisymmetric. The
minimisation is local, from a start that is warmer on one side.
"""

import runpy
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, brentq, minimize
from scipy.special import eval_chebyt, eval_legendre, roots_chebyt, roots_legendre

MODES = 256  # doubling them changes no eigenvalue of the tables by a fifth of its last digit


class Round:
    """The unit disk or ball, with traces that depend on the polar angle θ alone.

    With k² = λ and a = n + dim/2 - 1, the solutions are R^(1 - dim/2) J_a(kR) times cos(nθ) on the
    disk, and times P_n(cos θ) on the ball, where the radial factor is the spherical Bessel function
    j_n. So Λ is diagonal, with the entries n - k J_(a+1)(k) / J_a(k).
    """

    def __init__(self, dim, modes):
        self.dim, self.modes = dim, modes
        if dim == 2:
            roots, polynomial, self.surface = roots_chebyt, eval_chebyt, 2 * np.pi
            self.dirichlet = 2.404825557695773**2  # the first zero of J_0
        else:
            roots, polynomial, self.surface = roots_legendre, eval_legendre, 4 * np.pi
            self.dirichlet = np.pi**2
        cosines, weights = roots(modes)
        self.weights = weights * self.surface / weights.sum()
        basis = polynomial(np.arange(modes), cosines[:, None])
        self.basis = basis / np.sqrt(self.weights @ basis**2)
        self.start = 1 + cosines

    def symbol(self, eigenvalue):
        """The diagonal of Λ.

        J_a underflows at high orders, so t_a = k J_(a+1) / J_a comes from Bessel's recurrence,
        t_a = λ / (2(a + 1) - t_(a+1)). Run downwards it is stable, and a step divides the error by
        about (2a/k)², so 30 extra orders remove that of the first guess.
        """
        ratios = np.zeros(self.modes + 30)
        for n in reversed(range(len(ratios) - 1)):
            ratios[n] = eigenvalue / (2 * n + self.dim - ratios[n + 1])
        return np.arange(self.modes) - ratios[: self.modes]

    def dirichlet_to_neumann(self, eigenvalue):
        return np.diag(self.symbol(eigenvalue))

    def uniform(self, resistance):
        """The eigenvalue at which mode 0 meets the Robin condition, resistance du/dn + u = 0."""
        return _root(lambda value: resistance * self.symbol(value)[0] + 1, self.dirichlet)

    def critical_mass(self):
        """Below it a gap opens.

        Without bounds, B(g) = (∫ g ds)² / m sees only mode 0 while g > 0. So the uniform layer is
        best until the entry of mode 1 turns negative, at the first Neumann eigenvalue.
        """
        neumann = _root(lambda value: self.symbol(value)[1], self.dirichlet)
        return -self.surface / self.symbol(neumann)[0]


class Square:
    """The unit square, with a sine series on each side. No symmetry is assumed.

    The trace sin(nπx) on the side y = 0, with 0 on the others, has the solution
    sin(nπx) sinh(κ(1 - y)) / sinh κ, where κ² = n²π² - λ. Λ holds the sine coefficients of its
    normal derivative on the four sides, which all run anticlockwise. Every mode vanishes at the
    corners, so the series converges fast only if they lie well inside the gap.
    """

    surface, dirichlet = 4.0, 2 * np.pi**2

    def __init__(self, modes):
        self._orders = np.arange(1, modes + 1)
        nodes = self._orders / (modes + 1)
        self.weights = np.full(4 * modes, 1 / (modes + 1))
        self.basis = np.kron(np.eye(4), np.sqrt(2) * np.sin(np.pi * np.outer(nodes, self._orders)))
        self.start = np.kron([4, 3, 1, 2], np.sin(np.pi * nodes))

    def dirichlet_to_neumann(self, eigenvalue):
        wave, sign = np.pi * self._orders, (-1.0) ** (self._orders + 1)
        kappa = np.emath.sqrt(wave**2 - eigenvalue)
        decay = np.exp(-kappa)  # sinh κ itself would overflow
        same = np.diag((kappa * (1 + decay**2) / (1 - decay**2)).real)
        opposite = np.diag(-sign * (2 * kappa * decay / (1 - decay**2)).real)
        previous = -2 * np.outer(sign * wave, wave) / (np.add.outer(wave**2, wave**2) - eigenvalue)
        blocks = [same, previous.T, opposite, previous]
        return np.block([[blocks[(row - column) % 4] for column in range(4)] for row in range(4)])

    def uniform(self, resistance):
        """About the centre, u = cos(kx) cos(ky) with resistance k tan(k/2) = 1, and λ = 2k²."""
        return 2 * _root(lambda k: resistance * k * np.tan(k / 2) - 1, np.pi) ** 2

    @staticmethod
    def mass_without_gap(k):
        """The mass whose best layer has λ = k², for k <= π.

        About the centre, u = cos(kx) + cos(ky) has the constant flux q = k sin(k/2). So l = u / q
        is proportional to u, as the best layer is, and m = ∫ u ds / q.
        """
        return 4 / (k * np.tan(k / 2)) + 8 / k**2

    def critical_mass(self):
        """At k = π that u reaches 0 in the corners."""
        return self.mass_without_gap(np.pi)


class Values(NamedTuple):
    optimal: float
    uniform: float
    bare_fraction: float


def body_named(name, modes=MODES):
    return Square(modes) if name == "square" else Round({"disk": 2, "ball": 3}[name], modes)


def best_layer(name, mass, modes=MODES, **conditions):
    """A row of the tables. The conditions are ``film``, ``min_thickness`` and ``max_thickness``."""
    body = body_named(name, modes)
    uniform = body.uniform(conditions.get("film", 0) + mass / body.surface)
    if name == "square" and conditions:
        raise ValueError("the square's series needs bare corners, so it takes no conditions")
    if name == "square" and mass >= body.critical_mass():
        return Values(brentq(lambda k: body.mass_without_gap(k) - mass, 1e-6, 4) ** 2, uniform, 0.0)

    def law(trace):
        return thickness_law(trace, body.weights, mass, **conditions)

    eigenvalue, trace = uniform, body.start
    for _ in range(20):  # Newton's method needs about four
        change, trace = _minimise_quotient(body, eigenvalue, law, trace)
        eigenvalue += change
        if abs(change) < 1e-9:
            covered = body.weights[law(trace)[0] > 0].sum() / body.surface
            return Values(eigenvalue, uniform, max(1 - covered, 0.0))
    raise RuntimeError(f"no convergence for the {name} with m = {mass}")


def thickness_law(trace, weights, mass, film=0.0, min_thickness=0.0, max_thickness=np.inf):
    """The best layer l for the trace g, and the flux q = g / (r + l), at the nodes.

    B(g) = ∫ g q ds. Since l is optimal, the gradient of B is 2q. Where r + l = 0, q is its limit
    1/s for g -> 0.
    """

    def thickness(s):
        return np.clip(s * trace - film, min_thickness, max_thickness)

    upper = 1.0
    while weights @ thickness(upper) < mass:
        upper *= 2
    s = brentq(lambda s: weights @ thickness(s) - mass, 0, upper, xtol=1e-300)
    resistance = film + thickness(s)
    flux = np.divide(trace, resistance, out=np.full_like(trace, 1 / s), where=resistance > 0)
    return thickness(s), flux


def _minimise_quotient(body, eigenvalue, law, start):
    """The minimum of (<g, Λ g> + B(g)) / -<g, Λ' g> over g >= 0, and its g."""
    # In the unknowns x = sqrt(weights) g, the L² product is the dot product, which L-BFGS-B uses.
    scale = np.sqrt(body.weights)
    orthogonal = scale[:, None] * body.basis
    step = 1e-4  # its truncation error affects only how fast Newton's method converges
    here, below = (body.dirichlet_to_neumann(eigenvalue - shift) for shift in (0, step))
    stiffness = orthogonal @ here @ orthogonal.T
    mass_matrix = orthogonal @ ((below - here) / step) @ orthogonal.T

    def value_and_gradient(x):
        residual, weighted = stiffness @ x + scale * law(x / scale)[1], mass_matrix @ x
        value = (x @ residual) / (x @ weighted)
        return value, 2 * (residual - value * weighted) / (x @ weighted)

    found = minimize(
        value_and_gradient,
        scale * start / np.linalg.norm(scale * start),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(0, np.inf),
        options={"ftol": 1e-15, "gtol": 0},  # until rounding stops it
    )
    return found.fun, found.x / scale


def _root(function, pole):
    """The root between 0 and a pole of the function."""
    return brentq(function, 1e-9, pole * (1 - 1e-9), xtol=1e-14)


def main(modes=MODES):
    truth = runpy.run_path(str(Path(__file__).parents[1] / "truth.py"))
    rows = [(name, mass, {}, *values) for name, mass, *values in truth["BEST_LAYER"]]
    rows += [(*row, None) for row in truth["BOUNDS_AND_FILM"]]
    print(f"Series of {modes} modes, and in brackets the values of tests/truth.py\n")
    print(f"{'body':8}{'m':5}{'optimal':26}{'uniform':26}{'bare fraction':16}conditions")
    for name, mass, conditions, *tabulated in rows:
        found = best_layer(name, mass, modes, **conditions)
        optimal, uniform, bare = (
            f"{ours:.{digits}f}" + ("" if theirs is None else f" ({theirs})")
            for ours, theirs, digits in zip(found, tabulated, (8, 8, 3), strict=True)
        )
        print(f"{name:8}{mass:<5}{optimal:26}{uniform:26}{bare:16}{conditions or ''}".rstrip())
    print(f"\n{'body':8}critical mass")
    for name, tabulated in truth["CRITICAL_MASS"].items():
        print(f"{name:8}{body_named(name, modes).critical_mass():.8f} ({tabulated:.6f})")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
