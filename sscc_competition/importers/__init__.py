"""Another tool's files become case tables."""
