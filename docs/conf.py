"""Sphinx settings."""

import sphinx_autosummary_accessors

import xr_rankhist

project = "xr_rankhist"
release = xr_rankhist.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_autosummary_accessors",
]
templates_path = [sphinx_autosummary_accessors.templates_path]
exclude_patterns = ["_build"]
add_module_names = False
autodoc_typehints = "none"
napoleon_use_rtype = False
myst_heading_anchors = 3
html_theme = "furo"
html_show_copyright = False
