"""The assets of a study: their names, their groups, and when each is a member."""
