"""Young Platform's three API generations."""
