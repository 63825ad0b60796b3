"""The paper's experiments on the body's shape."""

from typing import Any

from insulate.api.layers import solve
from insulate.api.shape_optimisation import optimise_shape
from insulate.paper import figures, printed
from insulate.paper.exhibit import Exhibit
from insulate.report.figures.scene import gather


def planar(full: bool) -> Exhibit:
    """The best planar shape at each of the paper's masses. A quick run has coarser meshes."""
    rows, scenes = [], {}
    for mass, (uniform, best, shaped) in printed.SHAPES.items():
        disk = solve("disk", mass, tol=1e-6)
        found = optimise_shape("disk", mass, size=0.02 if full else 0.05)
        rows.append(
            {
                "mass": mass,
                "paper_uniform": uniform,
                "uniform": disk.uniform_eigenvalue,
                "paper_disk": best,
                "disk": disk.eigenvalue,
                "paper_shape": shaped,
                "shape": found.eigenvalue,
                "steps": found.iterations,
            }
        )
        scenes[f"m = {mass:g}, λ = {found.eigenvalue:.5f}"] = gather(found)
    remark = "Ours are the limits at h = 0, at an area of pi. The paper's are those of its mesh."
    title = "The best planar bodies, from the disk"
    return Exhibit("shapes", title, rows, remark, lambda: figures.profiles(title, scenes))


def ellipsoids(full: bool) -> Exhibit:
    """The paper's ellipsoid and egg, beside the best of each family and the best convex body."""
    mass, a = printed.MASS["ball"], printed.ELLIPSOID
    options: dict[str, Any] = {"axisymmetric": True, "tol": 1e-6 if full else 1e-5}
    ellipsoid = optimise_shape("ball", mass, family="ellipsoid", **options)
    egg = optimise_shape("ball", mass, family="egg", **options)
    convex = optimise_shape("ball", mass, convex=True, size=None if full else 0.04, **options)
    results = {
        "ball": solve("ball", mass, **options),
        "the paper's ellipsoid": solve(f"ellipsoid:{a},{a**-0.5},{a**-0.5}", mass, **options),
        "best ellipsoid": ellipsoid,
        "the paper's egg": solve("egg:{},{}".format(*printed.EGG), mass, **options),
        "best egg": egg,
        "best convex body": convex,
    }
    rows = []
    for name, result in results.items():
        row: dict[str, Any] = {"body": name, "eigenvalue": result.eigenvalue}
        if result is not convex:
            back, front = (round(abs(float(end)), 3) for end in result.body.box[:, 0])
            row |= {"a": back, "b": front}
        rows.append(row)
    scenes = {
        f"{name}, λ = {result.eigenvalue:.5f}": gather(result)
        for name, result in results.items()
        if "paper" not in name
    }
    remark = "All have the unit ball's volume and an axisymmetric temperature. The values are ours."
    if full:
        check = convex.check_in_3d()
        remark += f"\nIn full 3D the best convex body has {check['eigenvalue']:.5g}."
    title = f"Bodies of revolution, m = {mass:g}"
    families = {"ellipsoids": ellipsoid, "eggs, with the best b": egg}
    return Exhibit(
        "ellipsoids", title, rows, remark, lambda: figures.profiles(title, scenes, families)
    )
