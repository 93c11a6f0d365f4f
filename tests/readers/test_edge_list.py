import io
import itertools
import math

import pytest

from qiskit_wmc import InvalidInputError, estimate_partition_function, ground_state
from qiskit_wmc.models import IsingModel
from qiskit_wmc.readers import read_hamiltonian


def read(text, **options):
    return read_hamiltonian(io.StringIO(text), **options)


@pytest.mark.parametrize(
    "text",
    [
        "4 2 \n1 2 1\n3 2 -0.5\n",
        "My graph\n# n m\n4\t2\r\n\r\n1\t2\t1e0\r\n2\t3\t-.5 # last\r\n",
        "4,2,\n1,2,1\n2,3,-0.5",
        "4;2;\n1;2;1\n2;3;-0,5",
        '"4","2",""\n"1","2","1"\n"2","3","-0,5"',
        "4 2\n1.0 2.0 1.0\n2.0 3.0 -0.5",
    ],
)
def test_forms(text):
    assert read(text) == IsingModel(4, {(0, 1): -1, (1, 2): 0.5})


def test_the_ground_state_is_a_maximum_cut():
    edges = [(1, 2, 1), (2, 3, 2), (1, 3, 3), (3, 4, -1), (4, 5, 2), (5, 1, 1)]
    model = read("6 6\n" + "".join(f"{i} {j} {w}\n" for i, j, w in edges))
    cuts = [
        sum(w for i, j, w in edges if side[i - 1] != side[j - 1])
        for side in itertools.product((0, 1), repeat=6)
    ]
    total = sum(w for _, _, w in edges)
    assert (total - ground_state(model).energy) / 2 == pytest.approx(max(cuts))
    z = sum(math.exp(-0.3 * (total - 2 * cut)) for cut in cuts)
    assert estimate_partition_function(model, 0.3).z == pytest.approx(z)


def test_no_edges():
    assert read("3 0\n") == IsingModel(3, {})
    with pytest.raises(InvalidInputError, match="has 3 sites, not 4"):
        read("3 0\n", num_qubits=4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3 2\n1 2 1\n", "line 1.*promises 2 edges, but the file has 1.*cut off"),
        ("3 1\n1 2 1\n2 3 1\n", "line 3.*more edges"),
        ("3 2\n1 2 1\n2 3", "line 3.*not an edge"),
        ("3 1\n1 2 1 7\n", "line 2.*not an edge"),
        ("3 1\n1,2,1,7\n", "line 2.*three columns"),
        ("1 2 1\n2 3 1\n", "line 1.*begins with a line `n m`"),
        ("3 1\n0 1 1\n", "line 2.*from 1 to 3.*no vertex 0"),
        ("2 2\n1 2 1\n2 1 1\n", "line 3.*between 1 and 2 is listed again"),
        ("2 2\n1 2 1\n1 2 3\n", "line 3.*listed again"),
        ("3 1\n1 4 1\n", "line 2.*no vertex 4"),
        ("3 1\n2 2 1\n", "line 2.*to itself"),
        ("3 1\n1 2 1,234\n", "line 2.*decimals or thousands"),
        ("3 1\n1 2 nan\n", "line 2.*not a finite number"),
        ("3 1\n1 2 (1.5)\n", "line 2.*not a real number"),
        ("3 1\n1 2 #N/A\n", "line 2.*spreadsheet"),
        ("99999999 0\n", "line 1.*MAX_QUBITS"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InvalidInputError, match=message):
        read(text)
