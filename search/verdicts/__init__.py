"""What people have said of hits: that they are right, or wrong."""
