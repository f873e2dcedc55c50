"""The algebra: symbols, the free chain, interactions, the series, and the paper's notation."""
