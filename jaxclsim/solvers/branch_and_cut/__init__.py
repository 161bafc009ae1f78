"""Branch and cut, as one state of fixed shape and one step of fixed cost."""
