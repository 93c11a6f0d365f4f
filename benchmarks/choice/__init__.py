"""How well the solver chooses: the default against each of our methods alone."""
