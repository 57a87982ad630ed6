"""Docking: where the panels stand, and how that is stored."""
