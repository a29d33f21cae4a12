project = "mmppstat"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
# statsmodels' own docstrings are written for other extensions.
autodoc_inherit_docstrings = False
html_show_copyright = False
