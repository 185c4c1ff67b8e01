"""Simulation studies of size and power. They use the package as any program would."""
