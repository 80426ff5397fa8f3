"""What plugins take and give."""
