"""The sizes past which a netlist is refused. All lie above real use; docs/netlists.md lists them."""

from pymor_mess.core.errors import InputError

#: Elements and subcircuit instances of the flattened circuit.
MAX_ELEMENTS = 20_000_000
#: Levels of subcircuits, and of included files.
MAX_NESTING = 100
MAX_INCLUDES = 10_000
#: Of a netlist with all that it includes, after decompression.
MAX_BYTES, MAX_LINES = 2**31, 50_000_000
#: A compressed file may expand by this factor, or to `ALWAYS_EXPANDED_BYTES`. Real netlists expand by 10 to 50.
MAX_EXPANSION, ALWAYS_EXPANDED_BYTES = 250, 2**26
#: Times or frequencies of a result, and these times the number of probes.
MAX_POINTS, MAX_RESULT_VALUES = 20_000_000, 500_000_000
#: The end time divided by the longest step that `.tran` allows.
MAX_STEPS = 200_000_000
#: The runs of a sweep.
MAX_RUNS = 10_000_000


def check_limit(what: str, count: float, limit: int) -> None:
    if count > limit:
        raise InputError(f'too many {what}: {min(count, 1e300):.10g}, where the limit is {limit}')
