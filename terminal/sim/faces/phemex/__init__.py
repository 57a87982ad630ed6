"""Phemex's spot API: REST and the data gateway."""
