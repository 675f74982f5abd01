import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pymor_mess as pm
from pymor_mess import examples

from support import DATA

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / 'README.md', *sorted((ROOT / 'docs').glob('*.md'))]
#: For each page of the manual of release 0.1.0, the lines of its snippets. This file is never edited.
RELEASED = json.loads((DATA / 'released_snippets.json').read_text(encoding='utf-8'))


def snippets(page):
    return re.findall(r'^```python\n(.*?)^```', page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize('page', [page for page in PAGES if snippets(page)], ids=lambda page: page.name)
def test_the_snippets_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {'__name__': 'snippets'}
    for number, snippet in enumerate(snippets(page), 1):
        try:
            exec(compile(snippet, f'{page.name}, snippet {number}', 'exec'), namespace)  # noqa: S102
        except pm.MissingExtraError as error:
            pytest.skip(str(error))
    assert len(namespace) > 2


def still_begins_a_page(released):
    """Then the test above runs these snippets."""
    texts = [''.join(lines) for lines in released]
    return any(snippets(page)[: len(texts)] == texts for page in PAGES)


@pytest.mark.parametrize('name', [name for name, released in RELEASED.items() if not still_begins_a_page(released)])
def test_the_snippets_of_the_released_manual_still_run(name, tmp_path):
    # In a process of their own, since today's page may register a law or a device under the same name.
    (tmp_path / 'snippets.py').write_text('\n'.join(map(''.join, RELEASED[name])), encoding='utf-8')
    result = subprocess.run([sys.executable, 'snippets.py'], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize('page', PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r'\]\((?!https?:)([^)#\s]+\.\w+)', page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_page_lists_the_whole_public_interface():
    text = (ROOT / 'docs' / 'api.md').read_text()
    for module in (pm, examples):
        assert [name for name in module.__all__ if getattr(module, name) and f'`{name}' not in text] == []
