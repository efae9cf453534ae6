"""The site's settings. `make docs` builds it, and it loads nothing from other hosts."""

import sys
from pathlib import Path

DOCS = Path(__file__).parent
sys.path[:0] = [str(DOCS.parent), str(DOCS / "_ext")]

from deadline_env import __version__  # noqa: E402

project = "deadline-env"
release = __version__
extensions = ["myst_parser", "generated", "mathml", "name_links"]
exclude_patterns = ["_build"]

myst_enable_extensions = ["deflist", "dollarmath", "fieldlist"]
myst_heading_anchors = 3
myst_update_mathjax = False
highlight_language = "text"
maximum_signature_line_length = 88
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = project
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
