"""The classical analysis of an open loop: crossovers, phase, Nyquist and disk margins."""
