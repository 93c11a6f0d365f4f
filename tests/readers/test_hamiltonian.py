import gzip
import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc import models
from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers import limits, read_hamiltonian

EXPECTED = SparsePauliOp(["IZX", "YYI", "III"], [0.5, -1.25, 2])
FORMS = [
    '[["IZX", 0.5], ["YYI", -1.25], ["III", 2]]',
    '[[0.5, "izx"], ["-1.25", "YYI"], ["III", [2, 0]]]',
    '{"IZX": "(0.5+0j)", "Y1 Y2": {"real": -1.25, "imag": 0}, "": 2}',
    "IZX 0.5\nYYI -1.25\nIII 2",
    "0.5\tizx\r\n\r\n-1.25\tyyi\r\n2\tiii\r\n",
    "My Hamiltonian, 3 qubits\nlabel,coefficient\nIZX,0.5\n,\nYYI,-1.25,\nIII,2\n",
    '"Pauli";"Wert"\r"IZX";"0,5"\r"YYI";"-1,25"\r"III";"2"\r',
    "sep=;\nIZX;0,500\nYYI;-1,250\nIII;2,000\n",
    'IZX,"0,5"\nYYI,"-1,25"\nIII,2\n',
    ",pauli,coeff\n0,IZX,(0.5+0j)\n1,YYI,(-1.25-0j)\n2,III,2.+0.j\n",
    "# énergie\n0.5 * IZX  # first\n- 1.25 * YYI\n+ 2.0 * III\n",
    "IZX: 5D-1\nYYI: −1.25\nIII: 2E+00\n",
    "QubitOperator:\n(2+0j) [] +\n0.5 [X0 Z1] +\n-1.25 [Y1 Y2]\n",
    "2 [] + 0.5 [x0 z1] + -1.25 [Y1 Y2]",
    "0.25 X0 Z1\n0.25 Z1 X0\n-1.25 Y1Y2\n2 I0\n",
    "0.5 * (X(0) @ Z(1)) + -1.25 * (Y(1) @ Y(2)) + 2 * I()\n",
    "  (2) [I0]\n+ (0.5) [X0 Z1]\n+ (-1.25) [Y1 Y2]\n",
]
MODELS = [
    (
        {
            "model": "ising",
            "num_sites": 3,
            "couplings": [[0.0, 1, 1], [1, 0, 2]],
            "fields": {"2": 4},
        },
        models.IsingModel(3, {(0, 1): 3}, {2: 4}),
    ),
    (
        {"model": "TransverseFieldIsingModel", "num_sites": 2, "couplings": {"0,1": 2}, "mu_x": 1},
        models.TransverseFieldIsingModel(2, {(0, 1): 2}, 1),
    ),
    (
        {"model": "potts", "num_sites": 3, "edges": [[0, 1], [1, 2]], "q": 3, "coupling": 4},
        models.PottsModel(3, [(0, 1), (1, 2)], 3, 4),
    ),
]


def read(text, **options):
    return read_hamiltonian(io.StringIO(text), **options)


@pytest.mark.parametrize("text", FORMS)
def test_every_form_gives_the_same_operator(text):
    assert np.array_equal(read(text).to_matrix(), EXPECTED.to_matrix())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "latin-1"])
def test_encoding_compression_and_extension_do_not_matter(tmp_path, encoding):
    path = tmp_path / "H.CSV.GZ"
    path.write_bytes(gzip.compress(FORMS[10].encode(encoding)))
    assert read_hamiltonian(path) == EXPECTED


@given(st.lists(st.floats(-1e300, 1e300, allow_subnormal=False), min_size=1, max_size=4))
def test_coefficients_keep_every_digit(values):
    assert read("".join(f"XZ,{value!r}\n" for value in values)).coeffs.tolist() == values


def test_a_sign_belongs_to_the_real_part_alone():
    assert read("-1+2j X\n- (1+2j) Z").coeffs.tolist() == [-1 + 2j, -1 - 2j]


def test_idle_qubits_can_be_stated():
    assert read("1 [Z0]", num_qubits=3) == SparsePauliOp("IIZ")
    with pytest.raises(InvalidInputError, match="line 1: qubit 3 is not among 3"):
        read("1 [Z3]", num_qubits=3)
    with pytest.raises(InvalidInputError, match="has length 2, but the operator has 3"):
        read("1 ZZ", num_qubits=3)


@pytest.mark.parametrize(("document", "model"), MODELS)
def test_models(document, model):
    assert read(json.dumps(document)) == model


def test_a_generalized_table_has_its_first_site_as_rows():
    model = read(
        '{"model": "generalized-potts", "num_sites": 2, "q": 2,'
        ' "couplings": [[1, 0, [[1, 2], [3, 4]]]], "fields": {"1": [5, 6]}}'
    )
    assert model.couplings[0, 1].tolist() == [[1, 3], [2, 4]]
    assert model.fields[1].tolist() == [5, 6]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no terms"),
        ("[]", "no terms"),
        ("2 []", "names no qubit"),
        ("XX 1\nZZ", "line 2: 'ZZ' is not a term"),
        ("1 XX\n2 Z", "line 2: the label 'Z' has length 1"),
        ("XX 1\nTotal 1", "line 2"),
        ("1 [X0] +\n2 [Z0] +\n", "line 2: the last term ends with \\+"),
        ("1 [X0 Z0]", "names a qubit twice"),
        ("1 iXZ", "line 1.*may be a phase"),
        ("1 [0^ 1]", "jordan_wigner"),
        ("XX,0,5", "line 1.*decimal comma between commas"),
        ("XX\t1,234", "line 1.*decimals or thousands"),
        ("XX;0,5\nZZ;1.234", "line 2.*both points and commas"),
        ("XX,(1.25)", "line 1.*negative number"),
        ("Pauli,c\nsome stray words,0.5\nZZ,1", "line 2.*begin it with #"),
        ("Pauli,re,im\nXX,0.5,ok\nZZ,1,ok", "line 2.*two columns only"),
        ('// mine\n[["XX", 1]]', "line 2.*JSON must be the whole file"),
        ("XX 1e999", "line 1.*not a finite number"),
        ('[["XX", 1],\n["ZZ", ', "line 2.*cut off"),
        ('[["XX", NaN]]', "term 1.*not a finite number"),
        ('[["XX", true]]', "term 1.*not a finite number"),
        ('[["XX", 1], ["XQ", 1]]', "term 2.*not a Pauli label"),
        ('{"XX": 1, "XX": 2}', "appears twice"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
        pytest.param("X1" * 2_000_000, "line 1.*MAX_LINE_LENGTH", id="line"),
        ("1 [X999999999999]", "MAX_QUBITS"),
        pytest.param("1 [X999999]\n" * 300, "MAX_ENTRIES", id="letters"),
        ('{"model": "xy"}', '"model" must be'),
        ('{"model": "ising", "num_sites": 2, "couplings": [], "field": 1}', "'field'"),
        ('{"model": "ising", "num_sites": 2, "couplings": [[0, 2, 1]]}', "edge \\(0, 2\\)"),
        ('{"model": "ising", "num_sites": 3, "couplings": [[0,1,0],[1,0,1],[0,1,0]]}', "matrix"),
        ('{"model": "ising", "num_sites": 9999999999, "couplings": []}', "MAX_QUBITS"),
        ('{"model": "potts", "num_sites": 2, "edges": [], "q": 99999999}', "MAX_STATES"),
        ('{"model": "potts", "num_sites": 2, "edges": []}', "the key 'q' is missing"),
        ('{"model": "ising", "num_sites": 2, "J": []}', "the key 'J' is unknown"),
        ('[["XZ", 0.5],\n]', "trailing comma"),
    ],
)
def test_refusals_name_the_cause_and_the_place(text, message):
    with pytest.raises(InvalidInputError, match=message) as caught:
        read(text)
    assert str(caught.value).startswith("<stream>")


@pytest.mark.parametrize("text", [FORMS[0], FORMS[3]])
def test_the_limit_on_terms(monkeypatch, text):
    monkeypatch.setattr(limits, "MAX_TERMS", 2)
    with pytest.raises(InvalidInputError, match="MAX_TERMS"):
        read(text)
