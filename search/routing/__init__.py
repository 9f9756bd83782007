"""Which person in a directory a caller asks for."""
