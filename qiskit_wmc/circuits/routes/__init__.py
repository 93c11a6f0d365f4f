"""The ways to evaluate a circuit, and the choice among them by predicted cost."""
