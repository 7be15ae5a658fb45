"""Sphinx's settings, for `make docs`."""

import fleetspark

project, release = "fleetspark", fleetspark.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_show_copyright = "furo", False
default_role = "code"
myst_heading_anchors = 3
autodoc_typehints, autodoc_member_order = "description", "bysource"
autodoc_typehints_description_target = "documented"
autodoc_class_signature = "separated"
napoleon_use_ivar = True
