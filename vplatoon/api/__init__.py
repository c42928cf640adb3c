"""The library's functions and classes. Users import them from `vplatoon` itself."""
