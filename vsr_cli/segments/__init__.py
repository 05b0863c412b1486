"""Long jobs: segments that resume, and run on any core or machine."""
