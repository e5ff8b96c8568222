"""What is left to do, who does it, and what is done."""
