"""The adapters, against stand-ins that answer and fail as the real programs do."""

import os
import signal
import subprocess
import sys
import threading
import time
from fractions import Fraction

import psutil
import pytest

from qiskit_wmc.counters import (
    CachetCounter,
    CompetitionCounter,
    D4Counter,
    DPMCCounter,
    GanakCounter,
    TensorOrderCounter,
)
from qiskit_wmc.errors import CounterError, InvalidInputError, TooExpensiveError
from tests.weighted_formulas import assert_close, enumerated
from tn_backend import WCNF
from tn_backend.runtime import clock

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-ins are shell scripts")

COINS = WCNF(2, [[1, 2]], {1: 0.25, -1: 0.75, 2: 0.5, -2: 0.5})
# Counts in plain floats, with no care for range.
FLOAT_COUNTER = """
import itertools, math, sys
weights, clauses = {}, []
for words in map(str.split, sys.stdin):
    if words[0] == "p": size = int(words[2])
    elif words[0] == "w": weights[int(words[1])] = float(words[2])
    else: clauses.append(set(map(int, words)))
models = itertools.product(*((v, -v) for v in range(1, size + 1)))
terms = [math.prod(map(weights.get, m)) for m in models if all(c & set(m) for c in clauses)]
print("Count:", sum(terms, 0.0))
"""


@pytest.fixture
def script(tmp_path):
    def make(body, name="stand in"):
        path = tmp_path / name
        path.write_text(f"#!/bin/sh\n{body}\n")
        path.chmod(0o755)
        return path

    return make


def printing(output):
    return f"cat <<'END'\n{output}\nEND"


def dpmc(path):
    return DPMCCounter(path, planner="cat", decomposer="true")


@pytest.mark.parametrize(
    ("adapter", "output", "expected"),
    [
        (dpmc, "s SATISFIABLE\nc s exact arb float 0.333333\nc s exact arb frac 1/3", 1 / 3),
        (TensorOrderCounter, "Total Time: 0.1\nCount: 0.625", 0.625),
        (CachetCounter, f"Satisfying probability\t0.333333\ns {2**1000 // 3}", 1 / 3),
        (CompetitionCounter, "s SATISFIABLE\nc s exact double prec-sci 6.25e-01", 0.625),
        (CompetitionCounter, "c s exact arb frac 1/2 + -1/4i", 0.5 - 0.25j),
        (CompetitionCounter, "c s exact arb float 5e-400", Fraction(5, 10**400)),
        (CompetitionCounter, "s wmc 0.625", 0.625),
        (CompetitionCounter, "c s exact arb cpx 5.00000000e-01 + -2.50000000e-01i", 0.5 - 0.25j),
        (CompetitionCounter, "c s exact quadruple float 5.0e-01 + -2.5e-01i", 0.5 - 0.25j),
    ],
)
def test_answers(adapter, output, expected, script):
    result = adapter(script(printing(output))).count(COINS)
    assert_close(result, expected, 1e-15)


@pytest.mark.parametrize(
    ("adapter", "output", "message"),
    [
        (dpmc, "s UNKNOWN\nc s exact double prec-sci 0", "no exact fraction"),
        (TensorOrderCounter, "Error: timeout", "no count. It printed:\n    Error: timeout"),
        (TensorOrderCounter, "Count: nan", "overflows"),
        (TensorOrderCounter, "Count: many", "not a number"),
        (CachetCounter, "Time out, unable to\nSatisfying probability\t0", "its own time"),
        (CachetCounter, "Satisfying probability\t1", "higher probability"),
        (CachetCounter, "Satisfying probability\tnan", "no probability"),
        (CompetitionCounter, "s SATISFIABLE\nc s exact double prec-sci inf", "overflows"),
        (CompetitionCounter, "s SATISFIABLE\nc s exact double prec-sci 0", "underflow"),
        (CompetitionCounter, "s UNKNOWN\nc s exact double prec-sci 0", "underflow"),
        (CompetitionCounter, "s UNKNOWN\nc s exact double prec-sci 0.5", "did not reach"),
        (CompetitionCounter, "c s type mc\nc s exact arb int 3", "ignored the weights"),
        (CompetitionCounter, "s SATISFIABLE\nc s approx arb int 3", "no exact count"),
    ],
)
def test_answers_that_are_refused(adapter, output, message, script):
    with pytest.raises(CounterError, match=message):
        adapter(script(printing(output))).count(COINS)


@pytest.mark.parametrize(
    ("adapter", "output"),
    [
        (dpmc, "s UNSATISFIABLE\nc s log10-estimate -inf\nc s exact arb frac 0"),
        (TensorOrderCounter, "Count: 0.0"),
        (CachetCounter, "Satisfying probability\t0\ns 0"),
        (CompetitionCounter, "s UNSATISFIABLE"),
    ],
)
def test_zero_is_believed_unless_a_model_is_evident(adapter, output, script):
    counter = adapter(script(printing(output)))
    assert not counter.count(WCNF(2, [[1, 2], [-1, 2], [1, -2], [-1, -2]], COINS.weights))
    with pytest.raises(CounterError, match="counted 0, but the formula has a model"):
        counter.count(COINS)


def test_a_count_of_cachet_with_six_digits_is_refused(script):
    output = "Satisfying probability\t\t0.625\ns 2\nNumber of solutions 2.5"
    with pytest.raises(CounterError, match="only six digits"):
        CachetCounter(script(printing(output))).count(COINS)


def test_the_five_digits_of_an_older_ganak(script):
    ganak = script(
        'grep -q "^c t amc-complex" && echo "c s exact arb cpx 1.2650e+02 + -6.3250e+01i"'
    )
    formula = WCNF(2, [[1, 2]], {1: 1j})
    with pytest.raises(CounterError, match=r"relative 1e-04.*`precision`"):
        CompetitionCounter(ganak, supported_weights="complex").count(formula)
    rough = CompetitionCounter(ganak, supported_weights="complex", precision=1e-4)
    assert rough.count(formula) == 126.5 - 63.25j


def test_the_cachet_that_is_advised_builds_today(tmp_path):
    with pytest.raises(CounterError, match=r"42205bb.*-std=c\+\+14"):
        CachetCounter(tmp_path / "absent").count(COINS)


def test_six_digits_do_not_survive_cancellation(script):
    counter = CompetitionCounter(script(printing("c s exact double prec-sci 0.123457")))
    with pytest.raises(CounterError, match="cancel"):
        counter.count(WCNF(3, [[1, 2, 3]], {1: -1, 2: 0.5}))


def test_command_line(script):
    path = script('[ "$1" = "a b" ] && grep -q "p cnf 2 1" "${2#--in=}" && echo s mc 3; exit 10')
    counter = CompetitionCounter(f"'{path}' 'a b' --in={{}}")
    assert int(counter.count(WCNF(3, [[1, 3]]))) == 6


@pytest.fixture
def float_counter(script):
    return TensorOrderCounter(script(f"exec '{sys.executable}' -S -c '{FLOAT_COUNTER}'"))


@pytest.mark.parametrize(
    "wcnf",
    [
        WCNF(2, [[1, 2]], dict.fromkeys([1, -1, 2, -2], 1e200)),
        WCNF(2, [[1, 2]], dict.fromkeys([1, -1, 2, -2], 1e-200)),
        WCNF(2, [[1, 2], [-1, 2], [1, -2], [-1, -2]], {1: 1e-200, 2: 1e-200}),
        WCNF(3, [[1, 2, 3], [-1, 2, 3]], {1: -1, 2: 1e-200, 3: 1e-200}),
    ],
    ids=["huge", "tiny", "unsatisfiable", "cancels"],
)
def test_range_of_a_float_counter(wcnf, float_counter):
    assert_close(float_counter.count(wcnf), enumerated(wcnf))


def test_false_zero_of_a_float_counter(float_counter):
    with pytest.raises(CounterError, match="underflow"):
        float_counter.count(WCNF(4, [[1, 2], [3, 4]], dict.fromkeys([1, 2, 3, 4], 1e-200)))


@pytest.mark.parametrize("adapter", [CachetCounter, DPMCCounter, TensorOrderCounter])
def test_missing_program_says_how_to_get_it(adapter, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(CounterError, match=r"Cannot find .* Build"):
        adapter().count(WCNF(0, []))


@pytest.mark.parametrize(("adapter", "module"), [(GanakCounter, "pyganak"), (D4Counter, "py_d4")])
def test_missing_or_crashing_package(adapter, module, monkeypatch, tmp_path):
    (tmp_path / f"{module}.py").write_text("import os; os.kill(os.getpid(), 9)")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(CounterError, match="ended by signal 9"):
        adapter().count(COINS)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(CounterError, match="pip install"):
        adapter().count(COINS)


def test_failure_quotes_the_program(script):
    with pytest.raises(CounterError, match=r"exit status 3(.|\n)*out of memory"):
        CachetCounter(script("echo out of memory >&2; exit 3")).count(COINS)


@pytest.mark.parametrize(
    "options",
    [{"time_limit": 0}, {"supported_weights": "all"}, {"precision": -1}, {"precision": "high"}],
)
def test_bad_options(options):
    with pytest.raises(InvalidInputError, match=next(iter(options))):
        CompetitionCounter("true", **options)


class Lingering:
    """A script that leaves a child behind, and records the ids of both."""

    def __init__(self, script, folder):
        self.script, self.record = script, folder / "pids"

    def program(self, then):
        record = f"echo $$ $! > '{self.record}~'; mv '{self.record}~' '{self.record}'"
        return self.script(f"sleep 60 &\n{record}\n{then}", "lingering")

    def has_started(self):
        return self.record.exists()

    def is_gone(self):
        try:
            return not any(self.is_alive(int(pid)) for pid in self.record.read_text().split())
        except FileNotFoundError:
            return False

    @staticmethod
    def is_alive(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False


@pytest.fixture
def lingering(script, tmp_path):
    return Lingering(script, tmp_path)


def eventually(condition):
    for _ in range(3000):
        if condition():
            return True
        time.sleep(0.01)
    return False


def test_the_planner_does_not_outlive_a_count(lingering, script):
    planner = lingering.program("echo tree; wait")
    counter = DPMCCounter(script("read tree; echo c s exact arb frac 5/8"), planner, "true")
    assert counter.count(COINS) == 0.625
    assert lingering.is_gone()


def test_an_orphan_does_not_outlive_a_count(lingering):
    assert CompetitionCounter(lingering.program("echo s wmc 0.625")).count(COINS) == 0.625
    assert lingering.is_gone()


def test_time_limit(lingering, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: 2.0 * lingering.has_started())
    with pytest.raises(TooExpensiveError, match="time limit of 1 s") as caught:
        CachetCounter(lingering.program("wait"), time_limit=1).count(COINS)
    assert isinstance(caught.value, CounterError)
    assert lingering.is_gone()


def test_interrupt(lingering):
    def press_ctrl_c():
        if eventually(lingering.has_started):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=press_ctrl_c).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            CachetCounter(lingering.program("wait")).count(COINS)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert lingering.is_gone()


def test_children_end_with_a_killed_interpreter(lingering, tmp_path):
    code = (
        "import sys; from qiskit_wmc.counters import CachetCounter; from tn_backend import WCNF\n"
        "CachetCounter(sys.argv[1]).count(WCNF(2, [[1, 2]]))"
    )
    command = [sys.executable, "-c", code, lingering.program("wait")]
    with subprocess.Popen(command, env={**os.environ, "TMPDIR": str(tmp_path)}) as parent:
        assert eventually(lingering.has_started)
        parent.kill()
    assert eventually(lingering.is_gone)
