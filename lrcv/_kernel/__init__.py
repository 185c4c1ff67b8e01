"""Compiled hot loops. They take arrays, fill arrays and draw no random numbers."""
