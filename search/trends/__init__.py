"""Counting a term's mentions by period, and recognising a clip that aired again."""
