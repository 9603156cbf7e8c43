"""Files become a checked, immutable case. Knows no solver."""
