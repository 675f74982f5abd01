import pytest

from pymor_mess import InputError
from pymor_mess.io.samples import read_samples

SAMPLES = [{'amp': -1.5, 'freq': 75e6}, {'amp': 2.0, 'freq': 1250.5}]


def known(name):
    if name not in ('amp', 'freq'):
        raise InputError(f'unknown parameter {name}')
    return name


def read(folder, text, encoding='utf-8'):
    (folder / 'samples.csv').write_bytes(text.encode(encoding))
    return read_samples(folder / 'samples.csv', known)


@pytest.mark.parametrize('encoding', ['utf-8-sig', 'utf-16'])
@pytest.mark.parametrize(
    'text',
    [
        'amp,freq\n-1.5,75meg\n2,1250.5',
        'AMP , Freq\r\n\r\n -1.5 , 7.5E+07 \r\n,\r\n+2,1.2505k\r\n\r\n',
        'sep=;\namp;freq;\n-1,5;75.000.000;\n2;1.250,5;\n',
        'freq\tamp\n75 MegHz\t\u22121,5\n1\u00a0250,5\t2\n',
        '"amp (V)","freq [Hz]"\n"-1.5","75,000,000"\n"2","1,250.5"\n',
        'Corners, second try\n2026\n\n,amp,freq\n0,-1.5,75e6\n# the slow one\n1,2,1250.5\n',
        'run|amp|freq|Remarks\n#1|-1.5|75e6\n2|2|1250.5|slow, hot\n',
        '# amp freq\n-1.5   75e6\n2\t1250.5\n',
    ],
)
def test_tables_as_they_are_saved(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == SAMPLES


def test_in_one_column_a_comma_marks_decimals(tmp_path):
    assert read(tmp_path, 'amp\n1,5\n2,125\n') == [{'amp': 1.5}, {'amp': 2.125}]


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('', 'no row of headings'),
        ('1,2\n3,4', 'no row of headings'),
        ('amp,freq\n', 'no values'),
        ('A title\namp,frq\n1,2', 'line 2: unknown parameter frq'),
        ('amp,amp\n1,2', 'two columns for amp'),
        ('amp,,freq\n1,2,3', 'column 2 has no heading'),
        ('amp (mV),freq\n1,2', "unit in 'amp .mV.'"),
        ('amp,freq\n1,2\n3', 'line 3: expected 2 values, found 1'),
        ('amp,freq\n1,5,2,5', 'line 2: expected 2 values, found 4'),
        ('amp,freq\n,2', 'line 2: a value is missing'),
        ('amp,freq\n1,2\n#N/A,2', "line 3: '#N/A' is not a number"),
        ('amp,freq\n1,nan', "'nan' is not a number"),
        ('amp;freq\n1;1,250', 'decimals or thousands'),
        ('amp;freq\n1,5;2.5', 'different decimal marks'),
        ('amp,freq\n1,75MHz', 'milli in SPICE'),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f'samples.csv: .*{message}'):
        read(tmp_path, text)
