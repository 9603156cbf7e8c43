"""Stored results become figures, pages and workbooks. Never solves."""
