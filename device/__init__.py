"""The edges of Earmark. Internal; the public surface is the `earmark` command."""
