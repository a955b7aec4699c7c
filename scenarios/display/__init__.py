"""Results as people see them: in a terminal, and as a page of HTML."""
