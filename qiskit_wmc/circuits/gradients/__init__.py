"""Gradients of averages: the jobs, and a method for each route that gives averages."""
