"""What a report says: the sections for one result, and the whole analysis of a catalogue."""
