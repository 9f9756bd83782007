"""From text to phones and keys: pronunciations, numbers, and how common each is."""
