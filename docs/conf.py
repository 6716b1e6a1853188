"""Build the manual with ``sphinx-build -W docs docs/_build``."""

import control_delay

project = "control_delay"
author = "the control_delay developers"
release = control_delay.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
default_role = "code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False
html_show_copyright = False
html_theme_options = {"page_width": "1100px", "sidebar_width": "250px"}
