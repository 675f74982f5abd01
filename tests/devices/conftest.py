import pytest

import pymor_mess as pm


@pytest.fixture
def read(tmp_path):
    """Reads a circuit from the text of a deck."""

    def read(deck):
        (tmp_path / 'deck.cir').write_text(deck)
        return pm.read_netlist(tmp_path / 'deck.cir')

    return read
