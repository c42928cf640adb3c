"""Files as rows of cells: tables, JSON and the video benchmarks' text files."""
