"""The reader of OpenQASM 2."""
