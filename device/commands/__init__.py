"""One module for each group of commands. Each adds its parsers with `add_to`."""
