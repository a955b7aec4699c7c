"""The game on recorded advice in compiled loops. Only `engine` may be imported cheaply."""
