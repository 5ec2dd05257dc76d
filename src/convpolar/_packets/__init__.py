"""A file as packets under an outer code. It knows only the messages of frames."""
