import gzip
import io
import math
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.weighted_formulas import assert_close
from tn_backend import WCNF, InvalidInputError, WMCError, count, read_wcnf
from tn_backend.wcnf import dimacs

HEADER, CLAUSES = "p cnf 2 2\n", "1 -2 0\n2 0\n"
MCC = f"c t wmc\n{HEADER}c p weight 1 0.3 0\nc p weight -1 0.7 0\n{CLAUSES}"


def read(text, dialect="auto", **options):
    return read_wcnf(io.StringIO(text), dialect, **options)


@pytest.mark.parametrize(
    ("lines", "dialect", "weights"),
    [
        ("", "auto", [1, 1, 1, 1]),
        ("", "cachet", [0.5, 0.5, 0.5, 0.5]),
        ("c p weight -2 0.3", "auto", [1, 1, 0.7, 0.3]),
        ("c p weight 1 1/3 0", "mcc", [Fraction(1, 3), Fraction(2, 3), 1, 1]),
        ("c p weight 1 0.99999999999999999999 0", "auto", [1.0, 1e-20, 1, 1]),
        ("c p weight 1 0 0\nc p weight -1 0\nc p show 2 1 0", "auto", [0, 0, 1, 1]),
        ("w 1 3 0\nw -2 -1", "auto", [3, 1, 1, -1]),
        ("w 1 0.3", "mcc2020", [0.3, 1, 1, 1]),
        ("w 1 0.3", "auto", [0.3, 0.7, 0.5, 0.5]),
        ("w 1 -1\nw 2 1", "auto", [1, 1, 1, 0]),
        ("c weights 1 2.5 3 -4", "auto", [1, 2.5, 3, -4]),
        ("c weights are all 1 in this file", "auto", [1, 1, 1, 1]),
        ("c weights 1 2 3 4\nw -1 5", "minic2d", [1, 2, 3, 4]),
    ],
)
def test_dialects(lines, dialect, weights):
    wcnf = read(f"{HEADER}{lines}\n{CLAUSES}", dialect)
    assert wcnf.clauses == ((1, -2), (2,))
    assert [wcnf.weight(literal) for literal in (1, -1, 2, -2)] == weights


def weight_of(text):
    return read(f"p cnf 1 0\nc p weight 1 {text}\nc p weight -1 1\n").weight(1)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (f"{3**100} 0", 3**100),
        ("6/3", 2),
        ("-.5E+1", -5.0),
        ("−0,25 0", -0.25),
        ("(0.5+0j) 0", 0.5),
        ("1e-2-2e+1i 0", 0.01 - 20j),
        ("1/2 + -1/4i 0", 0.5 - 0.25j),
        ("-i", -1j),
        ("2+i", 2 + 1j),
        ("2 - i 0", 2 - 1j),
        ("0 1 0", 1j),
        ("0.5 -2", 0.5 - 2j),
    ],
)
def test_numerals(text, value):
    assert (weight_of(text), type(weight_of(text))) == (value, type(value))


def test_weights_beyond_floats():
    assert_close(weight_of("3e-400"), Fraction(3, 10**400), 3e-16)
    assert_close(weight_of("1.2345678901e-320"), Fraction(12345678901, 10**330), 3e-16)
    assert_close(weight_of("1e400-2e400i").imag, -2 * 10**400, 3e-16)
    assert math.isclose(weight_of("1e99999999").log10, 99999999, rel_tol=1e-15)


@pytest.mark.parametrize(
    "text",
    [
        MCC + "%\n0\n\n",
        MCC.upper(),
        MCC.replace(" ", " \t").replace("\n", " \n\n  "),
        MCC.replace("1 -2 0\n2 0\n", "1\nc between\n-2 0 +2\n0"),
        "2 spins, exported on Monday\n# note\nc a\x0cb\x85d\n" + MCC,
    ],
)
@pytest.mark.parametrize("block", [4, 2**20])
def test_files_as_people_save_them(text, block, monkeypatch):
    monkeypatch.setattr(dimacs, "_BLOCK", block)
    assert read(text) == WCNF(2, [[1, -2], [2]], {1: 0.3, -1: 0.7})


def test_empty_clause():
    assert read("p cnf 0 1\n0\n").clauses == ((),)


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("", 1, "no header"),
        (CLAUSES, 1, "before the header"),
        (HEADER * 2, 2, "second header"),
        ("p cnf 2\n", 1, "header must be"),
        ("p cnf 99999999999 0\n", 1, "more than the limit"),
        (HEADER + "1 0\n1 2", 3, "cut off"),
        (HEADER + CLAUSES + "\n0\n", 5, "a lone 0"),
        (HEADER + CLAUSES + "%\n1 0\n", 5, "only a 0"),
        (HEADER + "1 0\n-3 0\n", 3, "beyond the 2 variables"),
        (HEADER + "1 0\n1 0_1 0\n", 3, "integer literal"),
        (HEADER + "hello\n", 2, "begins no clause"),
        (HEADER + "x1 2 0\n", 2, "XOR"),
        (HEADER + "e 1 2 0\n", 2, "quantified"),
        ("p wcnf 2 1 10\n10 1 0\n", 1, "MaxSAT"),
        ("p wcnf 2 1\n2 1 0\n", 1, "MaxSAT"),
        ("h 1 2 0\n", 1, "MaxSAT"),
        (MCC + "c p show 1 0\n", 7, "projected counting .* 1 of 2"),
        (MCC.replace("wmc", "amc-tropical"), 1, "not supported"),
        (MCC.replace("wmc", "mc"), 1, "unweighted"),
        (MCC + "c MUST MULTIPLY BY 2**3\n", 7, "factor"),
        (MCC + "w 2 0.5\n", 7, "Name the dialect"),
        (HEADER + CLAUSES + "w 1 0.3 0\n", 4, "Name the dialect"),
        (HEADER + CLAUSES + "w 1 2.5\n", 4, "mcc2020"),
        (HEADER + CLAUSES + "w -1 0.3 0.7\n", 4, "a real weight"),
        (HEADER + CLAUSES + "c weights 1 2 3\n", 4, "need 4"),
        (MCC + "c p weight 2 2.5 0\n", 7, "Give both"),
        (MCC + "c p weight 2 1 0\n", 7, "Give both"),
        (MCC + "c p weight 1 0.4 0\n", 7, "another weight on line 3"),
        (MCC + "c p weigth 2 0.5 0\n", 7, "a weight line is"),
        (MCC + "c weight 2 0.5\n", 7, "a weight line is"),
        ("p cnf 3 3\n1 2 0\n", 1, "promises 3 clauses"),
        ("p cnf 3 0 x\n", 1, "header must be"),
        (MCC + "c p weight 2\n", 7, "needs a literal"),
        (MCC.replace("0.3", "nan"), 3, "not a finite"),
        (MCC.replace("0.3", "1/0"), 3, "not a finite"),
        (MCC.replace("0.3", "1 2i"), 3, "not a finite"),
        (MCC.replace("0.3", "1,234"), 3, "ambiguous"),
        (MCC.replace("0.3", "1e999999999"), 3, "beyond the limit"),
        pytest.param(MCC.replace("0.3", "1" * 30_000), 3, "longer than the limit", id="long"),
    ],
)
@pytest.mark.parametrize("block", [4, 2**20])
def test_refusals_name_the_line(text, line, message, block, monkeypatch):
    monkeypatch.setattr(dimacs, "_BLOCK", block)
    with pytest.raises(InvalidInputError, match=f"<stream>, line {line}: .*{message}"):
        read(text)


def test_wrong_dialect():
    with pytest.raises(InvalidInputError, match="would ignore the weights"):
        read(MCC, "cachet")
    with pytest.raises(InvalidInputError, match="Unknown dialect"):
        read(MCC, "dimacs")


def test_every_cut_is_noticed():
    for length in range(len(MCC) - 1):
        with pytest.raises(InvalidInputError):
            read(MCC[:length])


@pytest.mark.parametrize(
    ("top", "keyword", "weights"),
    [
        ("c t wmc\np cnf", "c p weight", ["0.5", "0.5", "0.125", "0.0625"]),
        ("c t amc-complex\np cnf", "c p weight", ["1 2", "3 4", "0.5 0.25", "0.5 0.75"]),
        ("p wcnf", "w", ["2", "3", "10", "0.25"]),
    ],
)
def test_a_cut_in_weights_that_come_last_is_noticed(top, keyword, weights):
    lines = [f"{keyword} {at} {weight} 0" for at, weight in zip((1, -1, 2, -2), weights)]
    clauses = f"{top} 2 1\n-1 2 0\n"
    text = clauses + "\n".join(lines)
    assert len(read(text).weights) == 4
    # A cut between two variables leaves a file that weighs only some, which is a proper one.
    for length in [len(clauses), *range(text.index(lines[2]) + 1, len(text))]:
        with pytest.raises(InvalidInputError):
            read(text[:length])
    with pytest.raises(InvalidInputError, match=r"line 1: .*promises weights.*--no-strict"):
        read(clauses)
    assert int(count(read(clauses, strict=False))) == 3
    assert read(text.removesuffix(" 0"), strict=False) == read(text)


@pytest.mark.parametrize(
    "weights",
    [
        "w 1 0.375\nw 2 0.125\nw 3 0.625",
        "c weights 0.375 0.625 0.375 0.625 0.375 0.625",
        "c t wmc\nc p weight 1 0.375\nc p weight 2 0.125\nc p weight -2 0.625",
    ],
)
def test_a_cut_in_a_weight_with_no_closing_0_is_noticed(weights):
    text = f"p cnf 3 1\n1 2 0\n{weights}"
    assert read(text) == read(text + "\n")
    for lost in range(1, 5):
        with pytest.raises(InvalidInputError, match=r"fewer digits.*cut off"):
            read(text[:-lost])
        assert read(text[:-lost], strict=False) != read(text)
    assert read(text[:-1] + "\n") == read(text[:-1], strict=False)


def test_a_cut_in_the_first_weight_of_a_competition_file_is_noticed():
    with pytest.raises(InvalidInputError, match=r"line 4.*no closing 0.*cut off"):
        read("c t wmc\np cnf 2 1\n1 2 0\nc p weight 1 0.3")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("end", ["", "c query node\n", "%\n0\n"])
@pytest.mark.parametrize("promised", [0, 1, 3, 50])
def test_a_header_that_miscounts_the_clauses(promised, end):
    text = f"c network\np cnf 2 {promised}\n{CLAUSES}{end}"
    message = f"line 2: the header promises {promised} clauses, but the file has 2. It may be cut"
    assert read(text, strict=False).clauses == ((1, -2), (2,))
    if promised < 2 or "%" in end:
        assert read(text).clauses == ((1, -2), (2,))
    else:
        with pytest.raises(InvalidInputError, match=message + ".*--no-strict"):
            read(text)
    with pytest.raises(InvalidInputError, match=message):
        read(text, strict=True)
    with pytest.raises(InvalidInputError, match=r"no closing 0|only a 0"):
        read(text + "1 2", strict=False)


def test_a_bayesian_network_as_the_cachet_benchmarks_write_it():
    # P(b) where b = a or noise. Variable 4 is declared, but has no weight and is in no clause.
    text = "p cnf 4 6\nw\t1\t0.25 \nw\t2\t-1 \nw\t3\t0.5 \n-1 2 0\n-3 2 0\n1 3 -2 0\n"
    assert float(count(read(text + "\nc query node\n2 0\n"))) == pytest.approx(1 - 0.75 * 0.5)
    for end in ("2 0\n", "c query node\n2 0\n1 0\n"):
        with pytest.raises(InvalidInputError, match="promises 6 clauses"):
            read(text + end)


@pytest.mark.parametrize(
    "top",
    [
        "p cnf 3 2\nc ind 1 0\nc ind 3 0",
        "c t pmc\np cnf 3 2\nc p show 1 3 0",
        "c t pmc\np cnf 3 2",
        "p pcnf 3 2 2\nvp 1 3 0",
        "p pcnf 3 2 2",
        "p cnf 3 2 2",
        "p cnf 3 2 2\nc p show 1 3 0",
    ],
)
def test_a_projection_is_ignored_only_on_request(top):
    text = f"{top}\n1 -2 0\n-1 2 0\n"
    with pytest.raises(InvalidInputError, match=r"ignore_projection=True \(--ignore-projection"):
        read(text)
    assert int(count(read(text, ignore_projection=True))) == 4


def test_complex_weights_have_the_competitions_type():
    formula = WCNF(1, [[1]], {1: 2j, -1: 1})
    formula.write(file := io.StringIO())
    assert file.getvalue().startswith("c t amc-complex\n")
    assert read(file.getvalue()) == read(file.getvalue().replace("amc-complex", "wmc")) == formula


SAMPLES = [
    MCC,
    f"{HEADER}c p weight 1 1/3\nc p weight 2 1+2i 0\nc p weight -2 1 2\n{CLAUSES}",
    f"{HEADER}w 1 0.5\nw 2 -1\n{CLAUSES}",
    f"{HEADER}c weights 1 2 3 4\n{CLAUSES}",
]
DEBRIS = [*"0-+/ \n%.,()eij²٣\0", "1e999999999", "e-400", "9" * 5000, "nan", "c p show ", "w "]


@settings(max_examples=400)
@given(
    sample=st.sampled_from(SAMPLES),
    pack=st.sampled_from([str.encode] * 4 + [lambda text: gzip.compress(text.encode(), mtime=0)]),
    edits=st.lists(
        st.tuples(
            st.integers(0, 90),
            st.integers(0, 3),
            st.sampled_from(DEBRIS).map(str.encode) | st.binary(max_size=2),
        ),
        max_size=3,
    ),
)
def test_only_our_errors_come_out_of_damaged_files(sample, pack, edits):
    data = bytearray(pack(sample))
    for start, length, debris in edits:
        data[start : start + length] = debris
    try:
        wcnf = read_wcnf(io.BytesIO(data))
    except WMCError:
        assert edits  # only damage is refused
    else:
        wcnf.write(copy := io.StringIO())
        assert read(copy.getvalue()).clauses == wcnf.clauses
