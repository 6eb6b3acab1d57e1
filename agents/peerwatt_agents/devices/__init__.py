"""A home's devices, as every design plans them."""
