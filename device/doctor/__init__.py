"""What `earmark doctor` checks and measures."""
