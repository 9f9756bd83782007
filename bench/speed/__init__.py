"""The time of each feature through each interface, on two sizes of input."""
