"""How well incidents tell real groups from chance."""
