"""Phemex's spot API: REST and the data gateway. It may import `core` and the modules at the top of `sim`."""
