"""Stored results become figures, pages and workbooks. Never solves.

A section is a module of `sections/`, with its figures. It yields the blocks of `content.py`, and
gets all three formats from them. `panels.py` continues a tall grid in a second figure.
"""
