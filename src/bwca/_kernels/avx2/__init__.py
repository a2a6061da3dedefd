"""Second builds of the kernels that gain from AVX2. `bwca._kernels.load` chooses between them."""
