import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheel_lists_every_folder_of_the_package():
    listed = tomllib.loads((ROOT / 'pyproject.toml').read_text())['tool']['setuptools']['packages']
    found = {'.'.join(file.parent.relative_to(ROOT).parts) for file in ROOT.glob('pymor_mess/**/__init__.py')}
    assert set(listed) == found | {'pymor_mess.demos'}
