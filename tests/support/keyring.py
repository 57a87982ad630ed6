"""A keyring in memory, which a test can lock."""

from keyring.errors import KeyringLocked


class Keyring:
    priority = 5

    def __init__(self):
        self.passwords, self.locked = {}, False

    def _opened(self):
        if self.locked:
            raise KeyringLocked
        return self.passwords

    def get_password(self, *name):
        return self._opened().get(name)

    def set_password(self, service, user, password):
        self._opened()[service, user] = password

    def delete_password(self, *name):
        del self._opened()[name]
