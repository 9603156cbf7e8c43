"""The weekly PLEXOS bundles of Chile's Coordinador Eléctrico Nacional (CEN)."""

from sscc_competition.importers.cen.importer import import_cen

__all__ = ["import_cen"]
