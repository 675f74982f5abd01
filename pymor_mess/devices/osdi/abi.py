"""The binary interface OSDI, versions 0.3 to 0.5, as far as the host uses it. Fields have the specification's names."""

import ctypes as ct

#: An offset that points nowhere, and the node that stands for ground in a collapsible pair.
ABSENT = 2**32 - 1

TYPE_MASK = 3
REAL, INTEGER, STRING = range(3)
ACCESS_SET = 1
ACCESS_INSTANCE = 4

ENTRY_REACTIVE = 8

#: Currents, charges, and the derivatives of both.
CALC_ALL = 1 | 2 | 4 | 8
#: Let `$limit` shorten steps, and give the changes of currents and charges that make up for that.
ENABLE_LIM = 256 | 64 | 128
INIT_LIM = 512
ANALYSIS_DC = 2048
ANALYSIS_TRAN = 8192
ANALYSIS_IC = 16384
ANALYSIS_STATIC = 32768

#: The model called `$fatal`, `$finish` or `$stop`.
ABORTED = 2 | 4 | 8

LOG_LEVEL_MASK = 7
LOG_ERROR = 4

_TEXTS = ct.POINTER(ct.c_char_p)


class SimParas(ct.Structure):
    _fields_ = (('names', _TEXTS), ('vals', ct.POINTER(ct.c_double)), ('names_str', _TEXTS), ('vals_str', _TEXTS))


class SimInfo(ct.Structure):
    _fields_ = (
        ('paras', SimParas),
        ('abstime', ct.c_double),
        ('prev_solve', ct.c_void_p),
        ('prev_state', ct.c_void_p),
        ('next_state', ct.c_void_p),
        ('flags', ct.c_uint32),
        ('dt', ct.c_double),
    )


class InitError(ct.Structure):
    _fields_ = (('code', ct.c_uint32), ('parameter_id', ct.c_uint32))


class InitInfo(ct.Structure):
    _fields_ = (
        ('flags', ct.c_uint32),
        ('num_errors', ct.c_uint32),
        ('errors', ct.POINTER(InitError)),
        ('entity_seed', ct.c_uint32),
    )


class NodePair(ct.Structure):
    _fields_ = (('node_1', ct.c_uint32), ('node_2', ct.c_uint32))


class JacobianEntry(ct.Structure):
    _fields_ = (('nodes', NodePair), ('react_ptr_off', ct.c_uint32), ('flags', ct.c_uint32))


class Node(ct.Structure):
    _fields_ = (
        ('name', ct.c_char_p),
        ('units', ct.c_char_p),
        ('residual_units', ct.c_char_p),
        ('resist_residual_off', ct.c_uint32),
        ('react_residual_off', ct.c_uint32),
        ('resist_limit_rhs_off', ct.c_uint32),
        ('react_limit_rhs_off', ct.c_uint32),
        ('is_flow', ct.c_bool),
    )


class ParamOpvar(ct.Structure):
    _fields_ = (
        ('name', _TEXTS),
        ('num_alias', ct.c_uint32),
        ('description', ct.c_char_p),
        ('units', ct.c_char_p),
        ('flags', ct.c_uint32),
        ('len', ct.c_uint32),
    )


_ADDRESS = ct.c_void_p
_PARAS, _INIT = ct.POINTER(SimParas), ct.POINTER(InitInfo)

#: log(handle, message, level)
Log = ct.CFUNCTYPE(None, _ADDRESS, _ADDRESS, ct.c_uint32)
#: eval(handle, instance, model, info), and load_residual_resist(instance, model, destination)
Eval = ct.CFUNCTYPE(ct.c_uint32, _ADDRESS, _ADDRESS, _ADDRESS, ct.POINTER(SimInfo))
LoadResidual = ct.CFUNCTYPE(None, _ADDRESS, _ADDRESS, _ADDRESS)


class Descriptor(ct.Structure):
    """The fields of version 0.3. Later versions append others."""

    _fields_ = (
        ('name', ct.c_char_p),
        ('num_nodes', ct.c_uint32),
        ('num_terminals', ct.c_uint32),
        ('nodes', ct.POINTER(Node)),
        ('num_jacobian_entries', ct.c_uint32),
        ('jacobian_entries', ct.POINTER(JacobianEntry)),
        ('num_collapsible', ct.c_uint32),
        ('collapsible', ct.POINTER(NodePair)),
        ('collapsed_offset', ct.c_uint32),
        ('noise_sources', _ADDRESS),
        ('num_noise_src', ct.c_uint32),
        ('num_params', ct.c_uint32),
        ('num_instance_params', ct.c_uint32),
        ('num_opvars', ct.c_uint32),
        ('param_opvar', ct.POINTER(ParamOpvar)),
        ('node_mapping_offset', ct.c_uint32),
        ('jacobian_ptr_resist_offset', ct.c_uint32),
        ('num_states', ct.c_uint32),
        ('state_idx_off', ct.c_uint32),
        ('bound_step_offset', ct.c_uint32),
        ('instance_size', ct.c_uint32),
        ('model_size', ct.c_uint32),
        ('access', ct.CFUNCTYPE(_ADDRESS, _ADDRESS, _ADDRESS, ct.c_uint32, ct.c_uint32)),
        ('setup_model', ct.CFUNCTYPE(None, _ADDRESS, _ADDRESS, _PARAS, _INIT)),
        ('setup_instance', ct.CFUNCTYPE(None, _ADDRESS, _ADDRESS, _ADDRESS, ct.c_double, ct.c_uint32, _PARAS, _INIT)),
        ('eval', _ADDRESS),
        ('load_noise', _ADDRESS),
        ('load_residual_resist', _ADDRESS),
        ('load_residual_react', _ADDRESS),
        ('load_limit_rhs_resist', _ADDRESS),
        ('load_limit_rhs_react', _ADDRESS),
        ('load_spice_rhs_dc', _ADDRESS),
        ('load_spice_rhs_tran', _ADDRESS),
        ('load_jacobian_resist', _ADDRESS),
        ('load_jacobian_react', _ADDRESS),
        ('load_jacobian_tran', _ADDRESS),
    )


class Features(ct.Structure):
    """What a descriptor of version 0.5 holds at `FEATURES_OFFSET`."""

    _fields_ = (('module_flags', ct.c_uint32), ('absdelay_count', ct.c_uint32))


FEATURES_OFFSET = 344
#: The module flag for variables that keep their values from one time step to the next.
HIDDEN_STATE = 2
