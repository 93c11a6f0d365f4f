"""Circuits that measure, reset, branch or suffer noise, as gates and channels on more wires.

Every measurement is deferred: its result stays on a wire of its own, which controls later gates.
"""
