"""The rare parts of a catalogue: which they are, their fit, and their findings. docs/catalogue.md has the method."""
