"""The review: an account's round trips, and what they add up to. It may import `base`, `ordering` and `kit`."""
