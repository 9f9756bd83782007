"""The phone model, the gate's network, and all that was fitted to their output."""
