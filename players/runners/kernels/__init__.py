"""The defensive game in plain scalar Python, which is interpreted or compiled as a job needs."""
