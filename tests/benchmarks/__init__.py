"""`python3 dev.py bench`. docs/performance.md gives the method."""
