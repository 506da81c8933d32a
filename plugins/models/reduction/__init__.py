"""`ngcg reduce`: a model without the variables that its linear laws remove."""
