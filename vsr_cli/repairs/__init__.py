"""Measuring flicker, dirt and shake in plain planes. The stages that apply the repairs are in `filters/repairs`."""
