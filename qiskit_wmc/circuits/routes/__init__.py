"""The ways to evaluate a circuit."""
