"""Multi-output Bayesian quadrature (Xi, Briol and Girolami, 2018), for outputs with nodes of their own."""
