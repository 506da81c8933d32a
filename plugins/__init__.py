"""The built-in plugins. They register through entry points, as a third party's do."""
