"""Sphinx's settings. CONTRIBUTING.md gives the commands.

The source folder is the top of the checkout, so a relative link means the same as on GitHub.
"""

import re
import shutil
from pathlib import Path

from sphinx import addnodes
from sphinx.errors import ConfigError

import insulate

ROOT = Path(__file__).resolve().parents[1]
# The rest of a body serves the solvers.
MEMBERS = {"Body": "mesh, space, comm, dim, num_vertices, num_cells, volume, box, traits"}

# The pages of each part of the manual, in reading order.
PARTS = {
    "Getting started": "install",
    "For engineers": "first-case inspect cases conditions materials building cooling",
    "For researchers": "tutorial python coefficients gradients extending shapes",
    "Theory and evidence": "model methods verification performance",
    "Reference": "command-line options case-keys answers api inputs surfaces cad outputs clusters "
    "troubleshooting glossary",
    "Development": "architecture adding CONTRIBUTING",
}
# The public names that serve each task.
API_GROUPS = {
    "Answer a question in physical units": "run_case inspect Inspection",
    "Find or evaluate a layer": "solve evaluate least_mass sweep Flow Iteration",
    "Optimise the shape of the body": "optimise_shape",
    "Read, save and resume results": "Result Sweep load Checkpoint",
    "Make a body from a file or a mesh": "make_body from_mesh Body",
    "Make a built-in body": "disk ellipse square rectangle ball ellipsoid egg cube paper_disk "
    "paper_square",
    "Use and check gradients": "Problem taylor_test",
    "Add your own physics": "FunctionalGoal ConductivityLaw SurfaceCondition",
    "Handle errors": "InsulateError InputError SetupError ConvergenceError CheckFailed Interrupted",
}

project = "insulate"
release = insulate.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

root_doc = "README"
# A demo that has no cells is a plain script.
notebooks = [
    f"demos/{path.name}" for path in sorted(ROOT.glob("demos/*.py")) if "# %%" in path.read_text()
]
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/*.rst", *notebooks]
exclude_patterns = [".*", "build", "results"]  # large, so not searched
# GitHub understands both too: $...$ and $$...$$ for mathematics, and <img> for a sized picture.
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4
highlight_language = "text"

nb_custom_formats = {".py": ["jupytext.reads", {"fmt": "py:percent"}]}
nb_execution_mode = "off"
nb_execution_timeout = 600  # seconds a cell, as in the tests of the demos
nb_execution_raise_on_error = True
nb_merge_streams = True

default_role = "py:obj"
napoleon_use_ivar = True  # else a field under "Attributes:" would be entered twice
autodoc_member_order = "groupwise"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"insulate {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False


def _in_order_of_links(paths, text):
    """The paths that the text links to, in its order, and then the others."""
    linked = re.findall(r"\]\((?:\.\./)?([^)#]+)\)", text)
    return [path for path in dict.fromkeys([*linked, *paths]) if path in paths]


def _toctree(caption, paths):
    entries = "\n".join(f"/{Path(path).with_suffix('')}" for path in paths)
    options = f":hidden:\n:caption: {caption}" if caption else ":hidden:"
    return f"\n\n```{{toctree}}\n{options}\n\n{entries}\n```\n"


def add_contents(app, docname, source):
    """Append the tables of contents here, since GitHub would show them as code.

    Sphinx itself warns of a page that is in no part.
    """
    if docname == root_doc:
        pages = {Path(page).name: page for page in app.env.found_docs if "demos/" not in page}
        for caption, names in PARTS.items():
            source[0] += _toctree(caption, [pages[x] for x in names.split() if x in pages])
    elif docname == "docs/tutorial":
        source[0] += _toctree(None, _in_order_of_links(notebooks, source[0]))


def _directive(name):
    member = getattr(insulate, name)
    if not isinstance(member, type):
        return f".. autofunction:: {name}"
    if issubclass(member, BaseException):
        return f".. autoexception:: {name}\n   :members:"
    if name in MEMBERS:
        return f".. autoclass:: {name}\n   :members: {MEMBERS[name]}"
    return f".. autoclass:: {name}\n   :members:\n   :undoc-members:\n   :inherited-members:"


def add_reference(app, docname, source):
    """Append an autodoc directive for each public name, grouped by task."""
    if docname != "docs/api":
        return
    if left_out := set(insulate.__all__) - set(" ".join(API_GROUPS.values()).split()):
        raise ConfigError(f"add {', '.join(sorted(left_out))} to API_GROUPS in docs/conf.py")
    for title, names in API_GROUPS.items():
        if entries := [_directive(name) for name in names.split() if name in insulate.__all__]:
            source[0] += f"\n\n{title}\n{'-' * len(title)}\n\n" + "\n\n".join(entries)


def link_to_source_files(app, doctree):
    """MyST takes every link to a .py file for one to a notebook. Offer the others as files."""
    for link in list(doctree.findall(addnodes.pending_xref)):
        name = link["reftarget"]
        is_page = link.get("refdomain") != "doc" or name in app.env.found_docs
        if not is_page and (ROOT / f"{name}.py").is_file():
            download = addnodes.download_reference("", "", *link.children, reftarget=f"/{name}.py")
            link.replace_self(download)


def hide_constructors(app, what, name, member, options, signature, returns):
    """Results and bodies come from functions, so their constructors are no part of the API."""
    return (
        ("", None)
        if name in ("insulate.Body", "insulate.Inspection", "insulate.Result", "insulate.Sweep")
        else None
    )


def name_the_communicator(app, what, name, member, options, signature, returns):
    """A default is shown by its repr, which for MPI.COMM_WORLD is an address."""
    return signature and re.sub(r"<mpi4py\.MPI\.[^>]*>", "MPI.COMM_WORLD", signature), returns


def write_index(app, error):
    front = Path(app.outdir, f"{root_doc}.html")
    if error is None and front.exists():
        shutil.copyfile(front, front.with_name("index.html"))


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("source-read", add_reference)
    app.connect("doctree-read", link_to_source_files, priority=400)  # before Sphinx collects files
    app.connect("autodoc-process-signature", hide_constructors)
    app.connect("autodoc-process-signature", name_the_communicator)
    app.connect("build-finished", write_index)
