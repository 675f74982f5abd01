"""Reading and solving netlists that a test gives as text."""

import warnings

from pymor_mess.circuits.simulation import simulate
from pymor_mess.core.errors import NetlistWarning
from pymor_mess.devices.builtin import load_builtin_devices
from pymor_mess.devices.cards.model import ModelCard
from pymor_mess.devices.registry import model_class_for
from pymor_mess.io.spice.reader import read_netlist


def write_deck(folder, cards, name='deck.cir'):
    """The path of a deck with a title line and these cards, so the first card is on line 2."""
    path = folder / name
    path.write_text('title\n' + cards.strip('\n') + '\n', encoding='utf-8')
    return path


def read_quietly(path):
    with warnings.catch_warnings():
        warnings.simplefilter('ignore', NetlistWarning)
        return read_netlist(path)


def read_cards(folder, cards):
    return read_quietly(write_deck(folder, cards))


def operating_point(circuit, *probes, **values):
    result = simulate(circuit, 'op', probes, values=values)
    return dict(zip(result.names, result.values[:, 0].tolist(), strict=True))


def elements_of(circuit):
    return {name: (nodes, device) for name, nodes, device in circuit.elements()}


def model_from_card(model_type, parameters):
    """The model of a card `.model NAME model_type (parameters)`."""
    load_builtin_devices()
    card = ModelCard(model_type, parameters)
    return model_class_for(card).from_card(card)
