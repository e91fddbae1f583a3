"""What every part uses: checks on arrays and shapes, the memory limit, warnings, progress and safe writing."""
