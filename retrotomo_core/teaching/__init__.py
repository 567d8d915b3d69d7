"""What the teaching pages show: scenarios, example files, pictures and recordings."""
