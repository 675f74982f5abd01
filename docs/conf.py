"""Sphinx's settings. `make docs` builds the manual in build/docs; it needs no network, and simulates nothing."""

import sys
from pathlib import Path

import pymor_mess

sys.path.insert(0, str(Path(__file__).parent / '_extensions'))

project = 'pymor_mess'
release = pymor_mess.__version__
extensions = ['myst_parser', 'sphinx.ext.autodoc', 'sphinx.ext.napoleon', 'api_reference', 'mathml', 'netlist_lexer']

myst_enable_extensions = ['dollarmath']
myst_heading_anchors = 3
smartquotes = False  # they would turn the two hyphens of an option into a dash
highlight_language = 'text'

default_role = 'literal'
add_module_names = False
autodoc_typehints = 'none'
autodoc_member_order = 'bysource'
autodoc_preserve_defaults = True
toc_object_entries_show_parents = 'hide'
maximum_signature_line_length = 100
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False  # it would repeat a text that describes several parameters
napoleon_attr_annotations = False
napoleon_custom_sections = ['Returns', 'Yields']  # ours are sentences, and not types

html_theme = 'furo'
html_title = f'{project} {release}'
html_math_renderer = 'mathml'
html_static_path = ['_static']
html_css_files = ['manual.css']
html_copy_source = False
html_show_copyright = False
