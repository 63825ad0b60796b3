"""Sphinx's settings. CONTRIBUTING.md gives the commands.

The source folder is the top of the checkout, so a relative link means the same as on GitHub.
"""

import re
import shutil
from pathlib import Path

from sphinx import addnodes

import insulate

ROOT = Path(__file__).resolve().parents[1]
# The rest of a body serves the solvers.
MEMBERS = {"Body": "mesh, space, comm, dim, num_vertices, num_cells, volume, box, traits"}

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
myst_enable_extensions = ["dollarmath"]  # $...$ and $$...$$, which GitHub typesets too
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
autodoc_preserve_defaults = True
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
    """Append the tables of contents here, since GitHub would show them as code."""
    if docname == root_doc:
        pages = {f"docs/{path.name}" for path in ROOT.glob("docs/*.md")} - {"docs/tutorial.md"}
        table = source[0].rpartition("\n## Manual")[2]
        source[0] += (
            _toctree(None, ["docs/tutorial.md"])
            + _toctree("Manual", _in_order_of_links(sorted(pages), table))
            + _toctree("Reference", ["docs/api.rst", "CONTRIBUTING.md"])
        )
    elif docname == "docs/tutorial":
        source[0] += _toctree(None, _in_order_of_links(notebooks, source[0]))


def add_reference(app, docname, source):
    """Append an autodoc directive for each public name, grouped by its kind."""
    if docname != "docs/api":
        return
    sections = {"Functions": [], "Classes": [], "Errors": []}
    for name in insulate.__all__:
        member = getattr(insulate, name)
        if not isinstance(member, type):
            sections["Functions"].append(f".. autofunction:: {name}")
        elif issubclass(member, BaseException):
            sections["Errors"].append(f".. autoexception:: {name}\n   :members:")
        else:
            options = f"\n   :members: {MEMBERS.get(name, '')}".rstrip()
            if name not in MEMBERS:
                options += "\n   :undoc-members:\n   :inherited-members:"
            sections["Classes"].append(f".. autoclass:: {name}{options}")
    for title, entries in sections.items():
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


def write_index(app, error):
    front = Path(app.outdir, f"{root_doc}.html")
    if error is None and front.exists():
        shutil.copyfile(front, front.with_name("index.html"))


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("source-read", add_reference)
    app.connect("doctree-read", link_to_source_files, priority=400)  # before Sphinx collects files
    app.connect("autodoc-process-signature", hide_constructors)
    app.connect("build-finished", write_index)
