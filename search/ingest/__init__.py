"""What goes into a library: tracks of files and of live channels, and programme guides."""
