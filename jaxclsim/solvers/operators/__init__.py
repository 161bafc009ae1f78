"""Genetic operators: pure functions over a population, whose first axis is the individual."""

from jaxclsim.solvers.operators.crossover import sbx
from jaxclsim.solvers.operators.elitism import keep_elite
from jaxclsim.solvers.operators.mutation import mutate
from jaxclsim.solvers.operators.repair import decode, repair
from jaxclsim.solvers.operators.selection import roulette, tournament

__all__ = ["decode", "keep_elite", "mutate", "repair", "roulette", "sbx", "tournament"]
