"""What the ladder, the charts and order entry share on the way from a gesture to an order."""
