"""The fusion method: motion places the neighbours' real pixels, and a small network replaces the iterative solve."""
