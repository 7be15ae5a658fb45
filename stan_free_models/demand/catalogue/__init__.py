"""The demand for a catalogue's rare parts, from one table of the fleet's future exposure. Start at `projection.py`."""
