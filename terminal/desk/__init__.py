"""Services between the connectors and the user: feeds, orders, the journal, accounts and settings. No Qt."""
