"""Colours for netlists. What Pygments calls `spice` is another language."""

from typing import ClassVar

from pygments.lexer import RegexLexer
from pygments.token import Comment, Keyword, Name, Text
from sphinx.application import Sphinx


class NetlistLexer(RegexLexer):
    tokens: ClassVar = {'root': [(r'^\*.*|;.*', Comment), (r'^\.\w+', Keyword), (r'^\w+', Name.Tag), (r'.|\n', Text)]}


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_lexer('spice', NetlistLexer)
    return {'parallel_read_safe': True}
