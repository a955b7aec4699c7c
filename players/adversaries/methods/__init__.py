"""The methods of the search, which take turns."""
