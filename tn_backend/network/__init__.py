"""Factor networks: building them from formulas, and simplifying them."""
