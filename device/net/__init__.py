"""The network: addresses, an HTTP client, and a bounded TCP server."""
