import gzip
import io
import json
import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc import estimate_partition_function, models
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
    "IZX 1//2 // half\nYYI -5//4\nIII 2 // 3 qubits",
    "2 I\n0.5 X0 Z1\n-1.25 Y1 Y2",
    "2 I\n0.5 IZX\n-1.25 YYI",
    "0.5 IZX - 1.25 YYI + 2 III",
    "H = 5e-1*X0 Z1 + -1.25*Y1 Y2\n  + I + I0\n",
    "0.5IZX-1.25YYI +\n2III",
    "[] 2\n[X0 Z1] 0.5\n[Y1 Y2] -1.25",
    "\tpauli\tcoeff\n0\tIZX\t0.5\n1\tYYI\t-1.25\n2\tIII\t2.0\n",
    '"";"pauli";"coeff"\n"1";"IZX";0,5\n"2";"YYI";-1,25\n"3";"III";2\n',
    ",pauli,coeff\n,IZX,0.5\n,YYI,-1.25\n,III,2\n",
    str(EXPECTED),
    f"Qubit operator: {EXPECTED}",
    str(EXPECTED.to_list()),
    "[\n  ('IZX', np.complex128(0.5+0j)),\n  ('YYI', np.float64(-1.25)),\n  ('III', 2),\n]",
    str(dict(EXPECTED.to_list())),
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


@given(
    st.lists(
        st.tuples(st.text("IXYZ", min_size=3, max_size=3), st.complex_numbers(max_magnitude=1e20)),
        min_size=1,
        max_size=9,
    )
)
def test_what_qiskit_prints(terms):
    operator = SparsePauliOp.from_list(terms)
    for text, digits in ((str(operator), 1e-8), (str(operator.to_list()), 1e-300)):
        found = read(text)
        assert found.paulis == operator.paulis
        assert np.allclose(found.coeffs, operator.coeffs, rtol=digits, atol=digits)


@pytest.mark.parametrize("text", [str(EXPECTED), str(EXPECTED.to_list())])
def test_every_cut_of_a_printed_operator_is_refused(text):
    for length in range(len(text)):
        with pytest.raises(InvalidInputError):
            read(text[:length])


@pytest.mark.parametrize(
    ("text", "label"),
    [("Z1 Z2 1", "ZZI"), ("X(0) @ Z(2)", "ZIX"), ("1 [X0 Z2]", "ZIX"), ('{"Z2": 1}', "ZII")],
)
def test_a_qubit_that_no_term_names_needs_the_size(text, label):
    with pytest.raises(InvalidInputError, match=r"names qubit 2 but not qubit [01].*--qubits"):
        read(text)
    assert read(text, num_qubits=3) == SparsePauliOp(label)


def test_a_long_chain_takes_linear_memory():
    sites = 10_000
    text = "".join(f"-1 Z{site} Z{site + 1}\n" for site in range(sites - 1))
    tracemalloc.start()
    try:
        chain = read(text)
        assert tracemalloc.get_traced_memory()[1] < 2000 * sites
    finally:
        tracemalloc.stop()
    log_z = math.log(2) + (sites - 1) * math.log(2 * math.cosh(1))
    assert estimate_partition_function(chain, 1).log_z == pytest.approx(log_z, rel=1e-12)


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
        pytest.param("I" * 10**5 + " 1\n" + "1 X0\n" * 3000, "MAX_ENTRIES", id="letters"),
        ("1 ZZ\n0.5 I", "line 2: the label 'I' has length 1"),
        ("0.5 I Z", "line 1.*not a term"),
        ("ZZ - 0.5", "line 1.*Join a sign"),
        ("0.5 ZZ + 0.2", "line 1.*not a term"),
        ("XI 1\nZZ -1 // 4", "line 2.*'1 / 4' is not a finite"),
        ("H = ZZ + XI\n-1 ZZ\n-1 XI", "line 1.*may be a title"),
        ("XX + YY\n1 XX\n1 YY", "line 1.*may be a title"),
        pytest.param(str(SparsePauliOp(["X"] * 1001)), "left out in printing", id="elided"),
        ("SparsePauliOp(['X', 'Z'], coeffs=[1])", "2 labels have 1"),
        ("[('X', 1)]\n[('Z', 1)]", "expected a Pauli label"),
        ("[('ZZ', [0, 1], 1)]", "expected a Pauli label"),
        ("{'X': 1, 'Z': nan}", "term 2.*not a finite"),
        ('{"model": "ising", "num_sites": 2, "couplings": [[0, 1, 1], [1, 0, 1]]}', "both dir"),
        ('{"model": "potts", "num_sites": 2, "q": 3, "edges": [[0, 1], [1, 0]]}', "both dir"),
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


@pytest.mark.parametrize(
    "text",
    [
        "ZZ\t-0.5 + 0.0im\nIX\t0.002 - 0.0im",  # Julia
        "ZZ\t-0.5\nIX\t2.*^-3",  # Mathematica
        "-0.5*Z0*Z1 + 0.002*X0",  # SymPy
        "\u200b\u20110.5 ZZ\n\u200e0.002 IX",  # pasted from a page
    ],
)
def test_numbers_and_products_as_other_programs_write_them(text):
    assert read_hamiltonian(io.StringIO(text)).to_list() == [("ZZ", -0.5), ("IX", 0.002)]


@pytest.mark.parametrize("text", ["{'ZZ': 1, 'ZZ': 2}", "ZZ 1 // 2  # half", "ZZ,1 // 2,"])
def test_text_with_two_readings_is_refused(text):
    with pytest.raises(InvalidInputError):
        read_hamiltonian(io.StringIO(text))
