"""What keeps results safe: their list, their origins, the locks and the swap of files."""
