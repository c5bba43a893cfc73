"""Settings of the manual. `make docs` builds it from the project's root, notebooks included."""

from pathlib import Path

import algexact

project = "algexact"
release = algexact.__version__

extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
root_doc = "docs/index"
include_patterns = ["docs/**", "notebooks/*.ipynb", "external/4ti2.md", "algexact/data/*/README.md"]
exclude_patterns = ["docs/_templates", "**/.ipynb_checkpoints"]
templates_path = [str(Path(__file__).with_name("_templates"))]

myst_heading_anchors = 4
nb_execution_mode = "off"  # the notebooks are stored with their output, and the tests run them

autosummary_ignore_module_all = False  # what is public is what `__all__` names
autosummary_imported_members = True
autodoc_typehints = "none"  # the docstrings give the types, in words
default_role = "py:obj"
numpydoc_show_class_members = False

html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["notebooks.css"]
html_title = f"algexact {release}"
html_show_copyright = False
html_show_sourcelink = False
html_copy_source = False
