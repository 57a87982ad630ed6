"""The sounds: how each is made, when it is due, and what plays it. It may import `kit`."""
