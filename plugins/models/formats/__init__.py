"""From a file, a mapping or a reader's `Equations` to a Model."""
