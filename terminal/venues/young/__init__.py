"""Young Platform's three API generations, `v3`, `v4` and `trader`, and what they share."""
