"""Fritz's minimum information and adjusted coefficients."""
