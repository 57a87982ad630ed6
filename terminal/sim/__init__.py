"""The demo exchange: one matching engine, and one thin face a protocol."""
