"""The reader of OpenQASM 3: an interpreter of the reference parser's syntax tree.

It works out all that does not depend on a measurement, and writes the rest as Qiskit's control
flow. A kind of node that it has no rule for is refused.
"""
