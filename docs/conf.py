"""Builds the manual: ``sphinx-build -W docs docs/_build/html``."""

import sys
import warnings
from pathlib import Path

import sklearn_gnc
from sklearn_gnc.exceptions import GnCWarning

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))

project = "sklearn-gnc"
release = sklearn_gnc.__version__
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "myst_parser",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
    "plain_markdown",
]
exclude_patterns = ["_*"]
templates_path = ["_templates"]
myst_heading_anchors = 4

default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
# Some file systems would take the pages of plan and Plan for one.
autosummary_filename_map = {"sklearn_gnc.Plan": "sklearn_gnc.Plan-class"}
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"
smartquotes = False  # they would curl the quotes of default="gaussian"

sphinx_gallery_conf = {
    "examples_dirs": "../examples/gallery",
    "gallery_dirs": "generated/gallery",
    "within_subsection_order": "FileNameSortKey",
    "ignore_repr_types": "matplotlib|CertificateDisplay",
    "download_all_examples": False,
    "write_computation_times": False,
    "remove_config_comments": True,
}
# An example that loses its certificates fails the build.
warnings.simplefilter("error", GnCWarning)

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_sidebars = {"**": ["contents.html"]}
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_context = {"default_mode": "auto"}
html_theme_options = {"navbar_center": [], "secondary_sidebar_items": ["page-toc"]}
