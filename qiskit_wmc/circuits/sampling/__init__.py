"""Drawing independent samples of the wires of an experiment."""
