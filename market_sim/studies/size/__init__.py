"""Sizing a building's solar panels, insulation, heat pump and storage."""
