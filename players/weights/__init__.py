"""The weight updates that players of several roles share."""
