"""PyPSA networks. PyPSA itself is an optional extra, imported only to open a file."""

from sscc_competition.importers.pypsa.importer import import_pypsa

__all__ = ["import_pypsa"]
