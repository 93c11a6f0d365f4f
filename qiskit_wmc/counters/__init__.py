"""Model counters: the protocol, and adapters for external ones."""
