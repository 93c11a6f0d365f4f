"""Random OpenQASM programs, each with its unitary worked out in NumPy alone.

A piece of a program is its text with a function of the names in scope. The function of a
statement returns (matrix, qubits) pairs, in which the first qubit is the most significant.
"""

import math
import random

import numpy as np
from scipy.linalg import block_diag, expm

WIDTH = 5
X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])


class IllegalError(Exception):
    """The program must be refused. The argument, once added, is the mark of the statement."""


def control(matrix, state=1):
    return block_diag(*[np.eye(len(matrix)), matrix][:: 1 if state else -1])


def phase(angle):
    return np.diag([1, np.exp(1j * angle)])


def u(theta, phi, lam):
    return phase(phi) @ expm(-0.5j * theta * Y) @ phase(lam)


def power(matrix, exponent):
    if exponent == int(exponent):
        return np.linalg.matrix_power(matrix, int(exponent))
    values, vectors = np.linalg.eig(matrix)
    angles = np.where(np.angle(values) < -math.pi + 1e-9, math.pi, np.angle(values))
    return vectors * np.exp(1j * exponent * angles) @ np.linalg.inv(vectors)


def product(steps, width):
    total = np.eye(2**width, dtype=complex).reshape((2,) * width + (-1,))
    for matrix, qubits in steps:
        n = len(qubits)
        total = np.tensordot(np.reshape(matrix, (2,) * 2 * n), total, (range(n, 2 * n), qubits))
        total = np.moveaxis(total, range(n), qubits)
    return total.reshape(2**width, -1)


# Each gate is (number of angles, number of qubits, function of the angles).
LIBRARY = {
    "x": (0, 1, lambda: X),
    "y": (0, 1, lambda: Y),
    "h": (0, 1, lambda: (X + Z) / math.sqrt(2)),
    "s": (0, 1, lambda: phase(math.pi / 2)),
    "tdg": (0, 1, lambda: phase(-math.pi / 4)),
    "sx": (0, 1, lambda: np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2),
    "p": (1, 1, phase),
    "rx": (1, 1, lambda t: expm(-0.5j * t * X)),
    "rz": (1, 1, lambda t: expm(-0.5j * t * Z)),
    "u": (3, 1, u),
    "cx": (0, 2, lambda: control(X)),
    "swap": (0, 2, lambda: np.eye(4)[[0, 2, 1, 3]]),
    "cry": (1, 2, lambda t: control(expm(-0.5j * t * Y))),
    "cu": (4, 2, lambda a, b, c, d: control(np.exp(1j * d) * u(a, b, c))),
    "rzz": (1, 2, lambda t: expm(-0.5j * t * np.kron(Z, Z))),
}


class RandomProgram:
    """Has `text`, and `unitary()` with qubit 0 least significant, which may raise IllegalError."""

    def __init__(self, seed, version):
        self.random, self.three, self.marks = random.Random(seed), version == 3, 0
        self.gates, self.used = dict(LIBRARY), set()
        include = self.chance(0.6)
        lines = [f"OPENQASM {version}.0;"]
        lines += [f'include "{"stdgates" if self.three else "qelib1"}.inc";'] * include
        first, second = self.random.sample(["q", "r", "p", "x", "anc"], 2)
        for name, size in ((first, 3), (second, 2)):
            lines.append(f"qubit[{size}] {name};" if self.three else f"qreg {name}[{size}];")
        self.start = {first: [0, 1, 2], second: [3, 4]}
        scope = {first: 3, second: 2}
        if self.three:
            lines += ["const int n = 3;", "const float w = pi / 5;"]
            self.start |= {"n": 3, "w": math.pi / 5}
            scope |= {"n": int, "w": float}
        free = ["g", "f", "rzz", *([] if include else ["x", "h", "cx", "p", "swap", "rz"])]
        for name in self.random.sample(free, self.random.randint(0, 3)):
            lines += ["opaque delay(t) a;"] * (not self.three and len(lines) == 4)
            lines += self.definition(name)
        body, self.run = self.block(scope, 2, self.random.randint(2, 6))
        self.text = "\n".join([*lines, body])

    def unitary(self):
        steps = [(m, [WIDTH - 1 - q for q in qubits]) for m, qubits in self.run(self.start)]
        return product(steps, WIDTH)

    def line_of(self, mark):
        return self.text[: self.text.index(f"// <{mark}>")].count("\n") + 1

    def chance(self, probability):
        return self.random.random() < probability

    def marked(self, text, run):
        self.marks += 1
        mark = self.marks

        def guarded(names):
            try:
                return run(names)
            except IllegalError as error:
                raise IllegalError(*error.args or [mark]) from None

        head, newline, rest = text.partition("\n")
        return f"{head} // <{mark}>{newline}{rest}", guarded

    def integer(self, scope, size):
        """An expression that nearly always indexes `size` items."""
        variables = [name for name, kind in scope.items() if kind is int]
        if variables and self.chance(0.6):
            v, k = self.random.choice(variables), self.random.randrange(1, 4)
            return self.random.choice([
                (f"({v} + {k}) % {size}", lambda e: (e[v] + k) % size),
                (f"{v} * {k} / 2 % {size}", lambda e: e[v] * k // 2 % size),
                (f"-1 - 2 ** {v} % {size}", lambda e: -1 - 2 ** e[v] % size),
                (f"{v} / 2", lambda e: e[v] // 2),
            ])  # fmt: skip
        k = size if self.chance(0.01) else self.random.randrange(-size * self.three, size)
        return str(k), lambda e: k

    def angle(self, scope):
        k = round(self.random.uniform(0.1, 8), 3)
        options = [(str(k), lambda e: k), (f"-pi*{k}/3", lambda e: -math.pi * k / 3)]
        raised = "**" if self.three else "^"
        options.append(
            (f"-{k}{raised}2{raised}0.5 - 1 - cos(1)", lambda e: -(k**2**0.5) - 1 - np.cos(1))
        )

        def halved(value):
            if isinstance(value, int) and value % 2:
                raise IllegalError
            return value / 2

        for v in (name for name, kind in scope.items() if kind in (int, float)):
            options.append((f"{k} / 2 / 4 * ({v} + 1)", lambda e, v=v: k / 8 * (e[v] + 1)))
            options.append((f"pi/2{raised}sin({v})", lambda e, v=v: math.pi / 2 ** np.sin(e[v])))
            if scope[v] is float or self.chance(0.1):
                options.append((f"{v}/2", lambda e, v=v: halved(e[v])))
        return self.random.choice(options)

    def selection(self, name, size):
        """Some qubits of a register: text, function, and how many."""
        a, b = self.random.randrange(size), self.random.randrange(size)
        step = self.random.choice([1, 1, 2]) * (1 if a <= b else -1)
        picked = [k for k in range(size) if min(a, b) <= k <= max(a, b) and (k - a) % step == 0]
        picked = picked if a <= b else picked[::-1]
        start, end = (k - size * self.chance(0.4) for k in (a, b))
        text = f"{start}:{end}" if step == 1 else f"{start}:{step}:{end}"
        if self.chance(0.3):
            picked = self.random.sample(range(size), len(picked))
            text = "{" + ", ".join(map(str, picked)) + "}"
        elif self.chance(0.03):
            picked, text = [0, size], f"0:{size + 2}"
        return f"{name}[{text}]", lambda e: [at(e[name], k) for k in picked], len(picked)

    def operands(self, scope, count):
        singles = [name for name, kind in scope.items() if kind == "qubit"]
        if singles:
            return [(name, lambda e, n=name: e[n]) for name in self.random.sample(singles, count)]
        registers = [name for name, kind in scope.items() if type(kind) is int]
        if count > 2 or (count == 2 and self.chance(0.7)):
            every = [(name, k) for name in registers[:2] for k in range(scope[name])]
            chosen = self.random.sample(every, count)
            return [(f"{n}[{k}]", lambda e, n=n, k=k: e[n][k]) for n, k in chosen]
        result = []
        for name in self.random.sample(registers, count):
            if self.chance(0.2):
                result.append((name, lambda e, n=name: e[n]))
            elif self.three and self.chance(0.3):
                result.append(self.selection(name, scope[name])[:2])
            else:
                text, index = self.integer(scope, scope[name])
                result.append((f"{name}[{text}]", lambda e, n=name, i=index: at(e[n], i(e))))
        return result

    def call(self, scope, room=4):
        gates = {name: gate for name, gate in self.gates.items() if gate[1] <= room}
        if self.three:
            gates["gphase"] = 1, 0, lambda t: np.array([[np.exp(1j * t)]])
        own = [name for name in gates if gates[name] is not LIBRARY.get(name)]
        name = self.random.choice(own if own and self.chance(0.4) else list(gates))
        self.used.add(name)
        count, width, matrix = gates[name]
        angles, prefix, changes = [self.angle(scope) for _ in range(count)], "", []
        while self.three and self.chance(0.45):
            word, n = (
                self.random.choice(["inv", "pow", "ctrl", "negctrl"]),
                self.random.randint(1, 2),
            )
            if word in ("inv", "pow"):
                k = -1 if word == "inv" else self.random.choice([0, 2, -3, 0.5, -0.25, 1.5])
                prefix = ("inv @ " if word == "inv" else f"pow({k}) @ ") + prefix
                changes.append(lambda m, k=k: power(m, k))
            elif width + n <= room:
                prefix, width = f"{word}{'(2)' * (n - 1)} @ {prefix}", width + n
                changes += [lambda m, word=word: control(m, word == "ctrl")] * n
        operands = self.operands(scope, width) if width else []

        def run(names):
            values = [operand(names) for _, operand in operands]
            result = matrix(*(float(angle(names)) for _, angle in angles))
            for change in changes:
                result = change(result)
            sizes = {len(value) for value in values if isinstance(value, list)} or {1}
            uses = [[v[k] if isinstance(v, list) else v for v in values] for k in range(min(sizes))]
            if len(sizes) > 1 or any(len(set(use)) < width for use in uses):
                raise IllegalError
            return [(result, use) for use in uses]

        arguments = f"({', '.join(text for text, _ in angles)})" if angles else ""
        on = ", ".join(text for text, _ in operands)
        return self.marked(f"{prefix}{name}{arguments} {on};", run)

    def definition(self, name):
        angles = self.random.sample(["z", "t", "w", "n", "b"], self.random.randint(0, 3))
        qubits = self.random.sample(["q", "a", "r"], self.random.randint(1, 2))
        if name in self.used:
            return []
        self.gates.pop(name, None)
        scope = ({"w": float} if self.three else {}) | dict.fromkeys(angles, float)
        scope |= dict.fromkeys(qubits, "qubit")
        body = [self.call(scope, len(qubits)) for _ in range(self.random.randint(0, 3))]

        def matrix(*values):
            names = self.start | dict(zip(angles, values)) | {q: k for k, q in enumerate(qubits)}
            return product([step for _, run in body for step in run(names)], len(qubits))

        self.gates[name] = len(angles), len(qubits), matrix
        heading = f"gate {name}{f'({chr(44).join(angles)})' * bool(angles)} {', '.join(qubits)} {{"
        return [heading, *(text for text, _ in body), "}"]

    def block(self, scope, depth, length):
        scope, parts, declared = dict(scope), [], set()
        for _ in range(length):
            kind = self.random.choice("cccllia") if self.three and depth else "c"
            if kind == "a" and (name := self.random.choice(["u", "v"])) not in declared:
                declared.add(name)
                parts.append(self.alias(scope, name))
            elif kind in "li":
                parts.append((self.loop if kind == "l" else self.branch)(scope, depth - 1))
            else:
                parts.append(self.call(scope))

        def run(names):
            names = dict(names)
            return [step for _, part in parts for step in part(names)]

        return "\n".join(text for text, _ in parts), run

    def alias(self, scope, name):
        registers = [each for each, kind in scope.items() if type(kind) is int]
        sources = registers[1::-1] if self.chance(0.5) else [self.random.choice(registers)]
        pieces = [self.selection(source, scope[source]) for source in sources]
        scope[name] = sum(size for *_, size in pieces)

        def run(names):
            names[name] = [qubit for _, piece, _ in pieces for qubit in piece(names)]
            return []

        return self.marked(f"let {name} = {' ++ '.join(piece[0] for piece in pieces)};", run)

    def loop(self, scope, depth):
        name = self.random.choice(["i", "j", "n", "w"])
        text, values = self.random.choice([
            ("[0:2]", lambda e: [0, 1, 2]),
            ("[2:-1:0]", lambda e: [2, 1, 0]),
            ("[1:2:4]", lambda e: [1, 3]),
            ("[1:0]", lambda e: []),
            ("[1:n - 1]", lambda e: range(1, e["n"])),
            ("{2, 0, n}", lambda e: [2, 0, e["n"]]),
        ])  # fmt: skip
        body, run = self.block(scope | {name: int}, depth, self.random.randint(1, 3))
        return (
            f"for int {name} in {text} {{\n{body}\n}}",
            lambda e: [step for k in values(e) for step in run(e | {name: k})],
        )

    def branch(self, scope, depth):
        text, value = self.integer(scope, 2)
        (yes, if_so), (no, if_not) = (self.block(scope, depth, 1) for _ in range(2))
        return (
            f"if ({text} > 0 || n == 1) {{\n{yes}\n}} else {{\n{no}\n}}",
            lambda e: (if_so if value(e) > 0 or e["n"] == 1 else if_not)(e),
        )


def at(items, index):
    if not -len(items) <= index < len(items):
        raise IllegalError
    return items[index]
