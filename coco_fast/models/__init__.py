"""The CoCo models: a package for each family, and the modules that several families share."""
