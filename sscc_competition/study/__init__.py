"""Plans the runs, executes them and stores the results."""
