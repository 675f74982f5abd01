"""The elements whose models are compiled Verilog-A modules, and their cards."""

from dataclasses import dataclass, replace
from typing import ClassVar

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value
from pymor_mess.devices.cards.element import ElementCard
from pymor_mess.devices.cards.fields import shortened, split_words
from pymor_mess.devices.cards.writer import CardWriter, format_assignments
from pymor_mess.devices.device import Device, describe_counts
from pymor_mess.devices.osdi import abi
from pymor_mess.devices.osdi.blocks import check_names
from pymor_mess.devices.osdi.foundry import INSTANCE_PREFIX, with_terminals
from pymor_mess.devices.osdi.model import CompactModel
from pymor_mess.devices.osdi.stamps import ModuleInstance, stamp_elements
from pymor_mess.devices.registry import register_device
from pymor_mess.devices.semiconductor import Semiconductor
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.devices.stamping.groups import Group

_MOST_TERMINALS = 32
_FIELDS = 'm', 'temp', 'dtemp', 'ic'


@dataclass(frozen=True)
class CompactDevice(Semiconductor):
    """An element of a `CompactModel`. `parameters` are those of the module's instances, by the names on the card."""

    model: CompactModel
    parameters: tuple[tuple[str, Value | str], ...] = ()

    #: Whether `.option scale` multiplies its lengths. If not, it is left to the module, as `$simparam("scale")`.
    is_scaled: ClassVar[bool] = False
    #: The parameters that a card may give without their names, and the words that set one to 1.
    unnamed: ClassVar[tuple[str, ...]] = ()
    flags: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def read_card(cls, card: ElementCard) -> Device:
        card.take_nodes(card.model_position)
        (model_name,) = card.take_names(1, 'a model')
        model = card.model(model_name)
        assert isinstance(model, CompactModel)
        _check_terminals(card, model, model_name)
        if (version := model.older_version()) is not None and model.packaged is not None:
            card.remark(
                f'the model {model_name} asks for {model.packaged.title} version {version}, and gets a later one'
            )
        texts = cls._texts(card)
        known = model.module.parameters
        # On an N card, a name that the module has for its instances is the module's.
        own = [name for name in texts if card.letter == 'n' and name in known and known[name].of_instance]
        fields = {name: texts.pop(name) for name in _FIELDS if name in texts and name not in own}
        device = card.assigned(cls(model), fields)
        names = [device._module_name(name) for name in texts]
        check_names(model.module, names, of_instance=True)
        values = [
            text.strip('"\'') if known[name].type == abi.STRING else card.value(text)
            for name, text in zip(names, texts.values(), strict=True)
        ]
        return replace(device, parameters=tuple(zip(texts, values, strict=True)))

    def write_card(self, writer: CardWriter) -> list[str]:
        sizes = {name: value for name, value in self.parameters if not isinstance(value, str)}
        fields = writer.parameters(replace(self, parameters=()))
        return [
            writer.model(self.model.narrowed(sizes, writer.scale)),
            *fields,
            *format_assignments(dict(self.parameters)),
        ]

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        devices, places = group.distinct
        elements = [device._element(mna, len(group.nodes)) for device in devices]
        stamp_elements(group, elements, places, mna, cls.is_scaled)
        cls.note_initial_voltages(group, mna)

    @classmethod
    def _texts(cls, card: ElementCard) -> dict[str, str]:
        """The text of each parameter on the rest of the card."""
        flags = {name: '1' for name in cls.flags if card.take_flag(name)}
        if card.take_flag('off'):
            card.remark('OFF has no effect on a compiled model: choose its state with .nodeset')
        head, assignments = card.take_rest()
        words = split_words(head)
        if len(words) > len(cls.unnamed):
            raise InputError(f'cannot read {shortened(head)} after the model')
        return dict(zip(cls.unnamed, words, strict=False)) | assignments | flags

    def _module_name(self, name: str) -> str:
        packaged = self.model.packaged
        if packaged is None:
            return name
        prefixed = f'{INSTANCE_PREFIX}{name}'
        return prefixed if prefixed in self.model.module.parameters else packaged.renamed.get(name, name)

    def _element(self, mna: Assembler, terminals: int) -> ModuleInstance:
        parameters = {self._module_name(name): value for name, value in self.parameters}
        temperature = mna.options.temperature + self.dtemp if self.temp is None else self.temp
        return ModuleInstance(self.model.for_terminals(terminals), parameters, self.m, temperature)


@register_device('m', model=CompactModel, multiplier='m', pins='dgsb')
@dataclass(frozen=True)
class CompactMOSFET(CompactDevice):
    """Nodes: drain, gate, source and bulk. A VDMOS has no bulk, and may have two thermal nodes."""

    terminals = (3, 4, 5)
    dc_paths = ((0, 2), (0, 3), (3, 4))
    ic_terminals = ((0, 2), (1, 2), (3, 2))
    is_scaled = True
    flags = ('thermal',)


@register_device('q', model=CompactModel, multiplier='m', pins='cbes')
@dataclass(frozen=True)
class CompactBJT(CompactDevice):
    """Nodes: collector, base, emitter, and a substrate that is ground if left out. VBIC may have a thermal node."""

    terminals = (3, 4, 5)
    dc_paths = ((0, 1), (1, 2), (0, 3), (0, 4))
    ic_terminals = ((1, 2), (0, 2))
    unnamed = ('area',)


@register_device('d', model=CompactModel, multiplier='m')
@dataclass(frozen=True)
class CompactDiode(CompactDevice):
    """Nodes: anode and cathode."""

    ic_terminals = ((0, 1),)
    unnamed = ('area',)


@register_device('j', model=CompactModel, multiplier='m', pins='dgs')
@dataclass(frozen=True)
class CompactJFET(CompactDevice):
    """Nodes: drain, gate and source."""

    terminals = (3,)
    dc_paths = ((0, 1), (1, 2))
    ic_terminals = ((0, 2), (1, 2))
    unnamed = ('area',)


@register_device('z', model=CompactModel, multiplier='m', pins='dgs')
@dataclass(frozen=True)
class CompactMESFET(CompactJFET):
    """Nodes: drain, gate and source."""


@register_device('n', model=CompactModel, multiplier='m')
@dataclass(frozen=True)
class CompactElement(CompactDevice):
    """Nodes: the module's terminals. Those that are left out at the end are open."""

    terminals = range(1, _MOST_TERMINALS + 1)
    dc_paths = tuple((0, terminal) for terminal in range(1, _MOST_TERMINALS))


def _check_terminals(card: ElementCard, model: CompactModel, name: str) -> None:
    packaged, count = model.packaged, card.model_position
    if card.letter == 'n':
        if count > model.module.terminals:
            raise InputError(f'the module {model.module.name} has {model.module.terminals} terminals, not {count}')
    elif packaged is None or packaged.letter != card.letter:
        raise InputError(f'the model {name} is for {(packaged.letter if packaged else "n").upper()} elements')
    elif with_terminals(model.bins.module, count) is None:
        raise InputError(f'expected {describe_counts(packaged.terminals)} nodes and a model')
    elif card.letter == 'q' and count == 3:
        card.connect(['0'])
    elif packaged.title == 'VDMOS' and count == 4:  # LTspice repeats the source
        bulk = card.nodes.pop()
        if bulk != card.nodes[2]:
            raise InputError('a VDMOS has no bulk, so a fourth node must be its source')
