"""Signal processing: arrays in, arrays out. Internal; the public API is `earmark.search`."""
