"""A scenario played over a sweep of settings, in parallel and resumably."""
