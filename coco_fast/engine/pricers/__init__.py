"""Each model as the jobs see it: a module a family of models."""
