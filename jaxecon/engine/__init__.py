"""The solver as pure JAX functions of plain arrays. Nothing here knows of pandas, and nothing here raises."""
