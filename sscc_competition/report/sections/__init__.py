"""A module for each section, with its figures. Its `blocks` yields what the section says."""
