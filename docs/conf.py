"""The site, which scripts/docs builds. contents.yml lists its pages."""

project = html_title = "jaxclsim"
extensions = ["myst_nb", "sphinx_external_toc"]
external_toc_path = "docs/contents.yml"

# The source is the whole checkout, so that the README is the first page, and a link to an example
# works here as it does in the repository.
include_patterns = ["README.md", "docs/**"]
exclude_patterns = [".*", "build", "outputs", "multirun", "**/.ipynb_checkpoints"]
myst_heading_anchors = 4
smartquotes = False
# The tests execute notebooks. The site shows the outputs that they were saved with.
nb_execution_mode = "off"
# Pygments knows no CSV.
suppress_warnings = ["misc.highlighting_failure"]

html_theme = "furo"
html_show_copyright = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
