"""Hydra's config groups, installed as jaxclsim.conf."""
