"""What the readers of OpenQASM 2 and 3 share: sources, gate libraries, limits and refusals."""
