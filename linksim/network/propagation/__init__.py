"""A drop's links: their timing, their sampling, and how signals cross them."""
