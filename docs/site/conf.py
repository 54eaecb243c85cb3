"""Sphinx's settings for `make site`."""

from importlib.metadata import version as installed

project = "epiberg"
release = installed("epiberg")
html_title = f"epiberg {release}"
html_theme = "furo"
html_show_copyright = False
extensions = ["myst_nb", "sphinx_copybutton"]

# The notebooks keep their outputs, and the tests run them.
nb_execution_mode = "off"
myst_heading_anchors = 3
highlight_language = "text"
smartquotes = False
