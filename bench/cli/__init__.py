"""The commands that simulate. They import numerical libraries late, to keep help fast."""
