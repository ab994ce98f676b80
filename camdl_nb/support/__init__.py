"""What every layer needs: errors, safe files, wording, stopping and the CPU count."""
