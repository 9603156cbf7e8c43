"""A case becomes a linopy model, and the model is solved. Knows no index."""
