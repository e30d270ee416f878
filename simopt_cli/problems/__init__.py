"""The papers' problems, with their exact answers."""
