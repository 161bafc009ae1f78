"""Scenarios that the user gives, or that replay a range of the history."""
