"""Opens OSDI files, and describes the Verilog-A modules in them."""

from __future__ import annotations

import ctypes as ct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from pymor_mess.core.errors import InputError
from pymor_mess.devices.osdi import abi

_VERSIONS = ((0, 3), (0, 4), (0, 5))
_listeners = threading.local()


class Parameter(NamedTuple):
    """A module's parameter. `type` is `abi.REAL`, `abi.INTEGER` or `abi.STRING`."""

    number: int
    type: int
    of_instance: bool
    is_array: bool


class Module:
    """One Verilog-A module of an open file. `digest` tells a user's files apart, and is empty for the extra's."""

    def __init__(self, address: int, size: int, digest: str) -> None:
        self.descriptor = abi.Descriptor.from_address(address)
        self.name: str = self.descriptor.name.decode(errors='replace').lower()
        self.digest = digest
        self.terminals: int = self.descriptor.num_terminals
        self.nodes: list[abi.Node] = self.descriptor.nodes[: self.descriptor.num_nodes]
        self.entries: list[abi.JacobianEntry] = self.descriptor.jacobian_entries[: self.descriptor.num_jacobian_entries]
        has_features = size >= abi.FEATURES_OFFSET + ct.sizeof(abi.Features)
        self._features = abi.Features.from_address(address + abi.FEATURES_OFFSET) if has_features else abi.Features()

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """The parameters by their names and aliases, in lower case."""
        found: dict[str, Parameter] = {}
        for number in range(self.descriptor.num_params):
            entry = self.descriptor.param_opvar[number]
            of_instance = number < self.descriptor.num_instance_params
            parameter = Parameter(number, entry.flags & abi.TYPE_MASK, of_instance, entry.len > 0)
            for name in entry.name[: 1 + entry.num_alias]:
                found.setdefault(name.decode(errors='replace').lower(), parameter)
        return found

    @property
    def limits_itself(self) -> bool:
        """Whether it is one of the extra's ports of SPICE's models, whose `$limit` needs no function of the host."""
        return not self.digest and self.name.startswith('sp_')

    def parameter_name(self, number: int) -> str:
        return self.descriptor.param_opvar[number].name[0].decode(errors='replace').upper()

    def check_supported(self) -> None:
        """Refuse a module whose currents and charges are more than functions of its unknowns and the time."""
        if self._features.absdelay_count:
            raise InputError(f'the module {self.name} uses absdelay, which is not supported')
        if self._features.module_flags & abi.HIDDEN_STATE:
            raise InputError(f'the module {self.name} keeps values between time steps, which is not supported')
        if self.descriptor.bound_step_offset != abi.ABSENT:
            raise InputError(f'the module {self.name} uses $bound_step, which is not supported')


def open_library(path: Path, digest: str = '') -> list[Module]:
    """Load a file's native code into the process, where it stays. Raises `InputError` if it is no OSDI file."""
    try:
        library = ct.CDLL(str(path))
    except OSError as error:
        raise InputError(f'{path} is not a compiled model for this platform: {error}') from None

    def number(name: str) -> int:
        return ct.c_uint32.in_dll(library, name).value

    try:
        version = number('OSDI_VERSION_MAJOR'), number('OSDI_VERSION_MINOR')
        count = number('OSDI_NUM_DESCRIPTORS')
        first = ct.addressof(ct.c_char.in_dll(library, 'OSDI_DESCRIPTORS'))
        size = number('OSDI_DESCRIPTOR_SIZE') if version in _VERSIONS[1:] else ct.sizeof(abi.Descriptor)
    except ValueError:
        raise InputError(f'{path} is a library, but not an OSDI file') from None
    if version not in _VERSIONS:
        raise InputError(f'{path} has version {version[0]}.{version[1]} of OSDI; 0.3, 0.4 and 0.5 are supported')
    if hasattr(library, 'osdi_log'):
        ct.c_void_p.in_dll(library, 'osdi_log').value = ct.cast(_log, ct.c_void_p).value
    return [Module(first + i * size, size, digest) for i in range(count)]


@contextmanager
def logged_messages() -> Iterator[list[tuple[int, str]]]:
    """Collect the level and text of what modules print in this thread. At other times it is dropped."""
    messages: list[tuple[int, str]] = []
    _listeners.messages = messages
    try:
        yield messages
    finally:
        _listeners.messages = None


@abi.Log
def _log(_handle: int | None, text: int | None, level: int) -> None:
    messages = getattr(_listeners, 'messages', None)
    if messages is not None and text:
        messages.append((level & abi.LOG_LEVEL_MASK, ct.string_at(text).decode(errors='replace').strip()))
