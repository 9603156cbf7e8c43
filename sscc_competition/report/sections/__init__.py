"""One module a section. Each has `blocks`, which yields what the section says."""
