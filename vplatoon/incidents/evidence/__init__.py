"""The ordinary traffic of a site, and the kernels that judge platoons against it."""
