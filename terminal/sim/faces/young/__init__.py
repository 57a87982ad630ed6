"""Young Platform's three API generations. It may import `core` and the modules at the top of `sim`."""
