"""What the process runs on: its limits on cores and memory, its cache folder, and MPI. No physics."""
