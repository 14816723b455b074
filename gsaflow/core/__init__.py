"""Problems, the values that stages pass, and the algebra of operators."""
