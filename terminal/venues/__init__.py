"""The connector contract, the shared transport, and one folder a venue."""
