"""The game on recorded advice in compiled loops. Only `engine` and `layout` import cheaply."""
