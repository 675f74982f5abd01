"""What shrinking a netlist did."""

from dataclasses import asdict, dataclass


@dataclass(frozen=True)
class ShrinkReport:
    """The result of `shrink_netlist`. A subcircuit counts once, however often it is used.

    Attributes
    ----------
    nodes, resistors, capacitors
        How many there were before, and how many there are after. Only parasitic resistors and capacitors count.
    devices
        The number of all other elements, which does not change.
    error
        The largest change of a terminal's voltage in the loaded network, over the swing. It is an estimate of the
        error in a simulation, not a bound.
    tol, fmax, merge
        As they were asked for.
    negative_capacitors
        How many of them were removed.
    added_capacitance
        The sum, in farads, of the negative totals between two nets, which were raised to zero.
    """

    nodes: tuple[int, int]
    resistors: tuple[int, int]
    capacitors: tuple[int, int]
    devices: int
    error: float
    tol: float
    fmax: float
    merge: bool
    negative_capacitors: int
    added_capacitance: float

    @property
    def ratio(self) -> float:
        """How many times fewer parasitics there are."""
        return max(self.resistors[0] + self.capacitors[0], 1) / max(self.resistors[1] + self.capacitors[1], 1)

    def as_dict(self) -> dict[str, object]:
        """The attributes and `ratio`, for JSON."""
        return asdict(self) | {'ratio': self.ratio}

    def __str__(self) -> str:
        lines = [f'{name:<12}{before} -> {after}' for name, (before, after) in self._counts().items()]
        kept = 'close terminals are joined, so DC is not exact' if self.merge else 'their lines and DC are unchanged'
        lines += [
            f'{"parasitics":<12}{self.ratio:.1f}x fewer',
            f'{"devices":<12}{self.devices}; {kept}',
            f'{"error":<12}{self.error:.2e} (tolerance {self.tol:g}) at the terminals, up to {self.fmax:g} Hz',
            f'{"":<12}This is an estimate from guessed device loads, not a bound: confirm it in one simulation.',
        ]
        return '\n'.join(lines)

    def _counts(self) -> dict[str, tuple[int, int]]:
        return {'nodes': self.nodes, 'resistors': self.resistors, 'capacitors': self.capacitors}
