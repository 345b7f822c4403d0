"""Sphinx's settings for the manual."""

import sys
from pathlib import Path

import spatialpanel

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = html_title = "spatialpanel"
copyright = "2026, the spatialpanel developers"
release = spatialpanel.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_copy_source = False
html_static_path = ["_static"]
html_css_files = ["outputs.css"]
myst_heading_anchors = 3

# Every page's examples run in a folder of their own, and one that fails stops the build.
nb_custom_formats = {".md": "pages.read"}
nb_execution_mode = "force"
nb_execution_in_temp = nb_execution_raise_on_error = nb_merge_streams = True
nb_execution_timeout = 300

default_role = "code"
add_module_names = False
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"


def _hide_constructor(app, what, name, obj, options, signature, annotation):
    """Weights is the one class that users construct."""
    return ("", None) if what == "class" and obj is not spatialpanel.Weights else None


def setup(app):
    app.connect("autodoc-process-signature", _hide_constructor)
