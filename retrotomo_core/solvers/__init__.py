"""What we add to the paper: Newton's method, tempered SMC, and kernels for speed."""
