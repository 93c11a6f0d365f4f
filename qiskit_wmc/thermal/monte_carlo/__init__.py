"""`method="monte-carlo"`: counting by sampling, wherever the weights can be made positive."""
