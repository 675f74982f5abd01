"""Edits of saved models that keep the archive whole. Compiled code would follow a wrong index or shape blindly."""

import copy
import io
import json
import warnings
import zipfile
from functools import cache

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import pymor_mess as pm
from pymor_mess.cli.main import main

from support import DATA

FILES = sorted(path.name for path in (DATA / 'saved').glob('*.rom'))
SHAPE_EDITS = {
    'one row less': lambda a: a[:-1] if len(a) else np.zeros(1, a.dtype),
    'one row more': lambda a: np.concatenate([a, np.zeros((1, *a.shape[1:]), a.dtype)]),
    'one column less': lambda a: a[..., :-1] if a.shape[-1] else np.zeros((*a.shape[:-1], 1), a.dtype),
    'one column more': lambda a: np.concatenate([a, np.zeros((*a.shape[:-1], 1), a.dtype)], axis=-1),
    'one axis more': lambda a: a[None],
    'text': lambda a: a.astype('U3'),
    'single precision': lambda a: a.astype(np.float32),
}
OTHER_VALUES = [None, -1, 0, 2, 2.5, 'text', [], [1], {'mapping': {}}, {'array': 0}, {'object': 0}, {'float': 'nan'}]


@cache
def members_of(name):
    with zipfile.ZipFile(DATA / 'saved' / name) as archive:
        return {member: archive.read(member) for member in archive.namelist()}


def manifest_of(name):
    return json.loads(members_of(name)['manifest.json'])


def array_fields(name):
    """The type of object, the field and the number of each array."""
    return [
        (entry['type'], field, item['array'])
        for entry in manifest_of(name)['objects']
        for field, value in entry['fields'].items()
        for item in (value if isinstance(value, list) else [value])
        if isinstance(item, dict) and 'array' in item
    ]


def written(folder, name, changes):
    with zipfile.ZipFile(folder / 'edited.rom', 'w') as archive:
        for member, data in (members_of(name) | changes).items():
            archive.writestr(member, data)
    return folder / 'edited.rom'


def with_array(folder, name, number, edit):
    np.save(data := io.BytesIO(), edit(np.load(io.BytesIO(members_of(name)[f'{number}.npy']))))
    return written(folder, name, {f'{number}.npy': data.getvalue()})


def with_field(folder, name, number, field, edit):
    manifest = manifest_of(name)
    fields = manifest['objects'][number]['fields']
    fields[field] = edit(copy.deepcopy(fields[field]))
    return written(folder, name, {'manifest.json': json.dumps(manifest)})


def put(position, value):
    def edit(array):
        array[position] = value
        return array

    return edit


@pytest.fixture(scope='module')
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp('edited')


@settings(max_examples=150)
@given(st.sampled_from(FILES), st.sampled_from(list(SHAPE_EDITS)), st.data())
def test_an_array_of_another_shape_or_type_is_refused(folder, name, edit, data):
    used = [number for _, field, number in array_fields(name) if field != 'characteristic_values']
    assume(used)  # a reduced subcircuit is all text
    path = with_array(folder, name, data.draw(st.sampled_from(used)), SHAPE_EDITS[edit])
    with pytest.raises(pm.ModelFileError, match='damaged'):
        pm.load_rom(path)


@settings(max_examples=60)
@given(st.sampled_from(['devices.rom', 'galerkin.rom', 'ipsue.rom', 'pabtec.rom']), st.data())
def test_a_field_with_another_value_is_refused_or_runs(folder, name, data):
    objects = manifest_of(name)['objects']
    number = data.draw(st.integers(0, len(objects) - 1))
    field = data.draw(st.sampled_from(sorted(objects[number]['fields'].keys() - {'T'})))  # seconds would take hours
    value = data.draw(st.sampled_from(OTHER_VALUES) | st.builds(dict, object=st.integers(0, number)))
    path = with_field(folder, name, number, field, lambda _: value)
    with warnings.catch_warnings(action='ignore'):
        assert main(['simulate', str(path), '--points', '5']) in (0, 2, 3)


@pytest.mark.parametrize(
    ('name', 'tag', 'field', 'edit', 'message'),
    [
        ('gnat.rom', 'unknowns', 'kinds', lambda kinds: kinds + 10**6, 'kinds must lie'),
        ('gnat.rom', 'unknowns', 'kinds', put(3, -1), 'kinds must lie'),
        ('gnat.rom', 'devices', 'offset', lambda offset: offset[:-1], 'offset has the shape'),
        ('gnat.rom', 'devices', 'gather', lambda gather: gather + 0j, 'complex'),
        ('gnat.rom', 'sparse', 'starts', put(1, 10**6), 'pointers'),  # of a matrix without entries
        ('devices.rom', 'sparse', 'columns', put(0, 14), 'indices'),
        ('devices.rom', 'sparse', 'columns', put(0, -1), 'indices'),
        ('drift_diffusion.rom', 'bank', 'shared', put(0, -1), 'tensors'),
        ('drift_diffusion.rom', 'bank', 'shared', put(1, 27), 'tensors'),
        ('drift_diffusion_device.rom', 'reduced-drift-diffusion-diode', 'data', put(1, np.nan), 'tensors'),
    ],
)
def test_an_index_out_of_range_is_refused(folder, name, tag, field, edit, message):
    number = next(number for *place, number in array_fields(name) if place == [tag, field])
    with pytest.raises(pm.ModelFileError, match=rf'\({tag}\).*{message}'):
        pm.load_rom(with_array(folder, name, number, edit))


@pytest.mark.parametrize(('position', 'value'), [(0, 99), (1, 4), (5, 5), (2, -1), (2, 0.5), (3, np.nan)])
def test_a_program_reads_only_registers_that_are_filled(folder, position, value):
    number = [number for _, field, number in array_fields('devices.rom') if field == 'shared'][-1]
    with pytest.raises(pm.ModelFileError, match='program'):
        pm.load_rom(with_array(folder, 'devices.rom', number, put(position, value)))


@pytest.mark.parametrize(
    ('name', 'tag', 'field', 'edit', 'message'),
    [
        ('gnat.rom', 'law', 'name', lambda _: 'stage-loss', 'takes 2 terminal values'),
        ('romr.rom', 'law', 'name', lambda _: 'thermal-junction', 'takes 1 outputs'),
        ('romr.rom', 'multirate', 'fast', lambda fast: [*fast, 17], 'fast unknown 17'),
        ('gnat.rom', 'sources', 'waveforms', lambda waveforms: waveforms[1:], 'names of sources'),
        ('gnat.rom', 'dae-model', 'input_operator', lambda _: None, 'waveforms'),
        ('gnat.rom', 'sine', 'phase', lambda _: [0, 0], 'settings of a waveform'),
        ('ipsue.rom', 'dual-estimator', 'dual_order', lambda _: 13, 'order of the dual'),
    ],
)
def test_fields_that_do_not_fit_each_other_are_refused(folder, name, tag, field, edit, message):
    number = [entry['type'] for entry in manifest_of(name)['objects']].index(tag)
    with pytest.raises(pm.ModelFileError, match=message):
        pm.load_rom(with_field(folder, name, number, field, edit))


def test_arrays_from_a_machine_with_the_other_byte_order_are_read(folder):
    number = next(number for _, field, number in array_fields('galerkin.rom') if field == 'gather')
    path = with_array(folder, 'galerkin.rom', number, lambda array: array.astype(array.dtype.newbyteorder()))
    np.testing.assert_array_equal(pm.load_rom(path).output(), pm.load_rom(DATA / 'saved' / 'galerkin.rom').output())
