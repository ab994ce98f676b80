"""What every layer needs: errors, safe files, stopping and the CPU count."""
