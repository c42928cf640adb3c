"""JSON and XML messages: cut from a text, taken out of their framing, and read as rows."""
