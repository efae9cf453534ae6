"""Energies and misses on Clarke fading, which is what a Doppler shift means."""
