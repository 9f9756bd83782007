"""Commands, the daemon and hardware. Internal; the public surface is the `earmark` command."""
