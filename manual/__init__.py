"""The tools behind the manual: running its examples, and building its site."""
