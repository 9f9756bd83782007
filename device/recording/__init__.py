"""From live sources to pieces on a disk. Nothing here needs the database or the model."""
